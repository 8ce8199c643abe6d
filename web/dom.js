// Finding and making elements.

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLInputElement} */ (document.getElementById(id));
}

/**
 * Creates an element. Children that are strings become text, never HTML.
 * @param {string} tag
 * @param {object} properties
 * @param {(Node | string)[]} children
 */
export function element(tag, properties = {}, ...children) {
  const created = Object.assign(document.createElement(tag), properties);
  created.append(...children);
  return created;
}

/**
 * Fills a select, and keeps its choice. One that has these options already is left alone, as it may be open.
 * @param {HTMLInputElement} select
 * @param {{ id: string, title: string }[]} options
 */
export function showOptions(select, options) {
  const key = JSON.stringify(options);
  if (select.dataset.options === key) return;
  select.dataset.options = key;

  const chosen = select.value;
  select.replaceChildren(...options.map(({ id, title }) => element("option", { value: id, selected: id === chosen }, title)));
}
