// The form of a feature's attributes, with an input for each type of field.

import { byId, element } from "./dom.js";
import { parseJson, writeJson } from "./json.js";

/**
 * @typedef {import("./features.js").Field} Field
 * @typedef {import("./features.js").Properties} Properties
 */

/**
 * @typedef {object} Control
 * @property {HTMLInputElement} input
 * @property {HTMLElement[]} extras
 * @property {() => string | null} text what has been entered
 */

/** @param {string} text */
function parseInteger(text) {
  if (!/^[-+]?\d+$/.test(text)) throw new Error("Enter a whole number, such as 42.");
  return BigInt(text);
}

/** @param {string} text */
function parseNumber(text) {
  const isDecimal = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text);
  if (!isDecimal || !Number.isFinite(Number(text))) throw new Error("Enter a number, such as 3.14.");
  return Number(text);
}

/** @type {Record<string, (text: string) => unknown>} A type that is not listed is sent as text. */
const PARSERS = { integer: parseInteger, number: parseNumber, boolean: parseJson, array: parseJson, object: parseJson };

/**
 * @param {Field} field
 * @param {unknown} value
 */
function textOf({ type }, value) {
  if (value === null || value === undefined) return null;
  return typeof value === "string" && PARSERS[type] !== parseJson ? value : writeJson(value);
}

/**
 * @param {string} tag
 * @param {object} properties
 * @param {HTMLElement[]} children
 */
function inputElement(tag, properties, ...children) {
  return /** @type {HTMLInputElement} */ (element(tag, properties, ...children));
}

/**
 * Text may be empty without being null, so it has a switch for that.
 * @param {Field} field
 * @param {string | null} text
 * @returns {Control}
 */
function textControl({ name }, text) {
  const input = inputElement(/[\r\n]/.test(text ?? "") ? "textarea" : "input", { value: text ?? "" });
  const isNull = inputElement("input", { type: "checkbox", checked: text === null, ariaLabel: `${name} is null` });

  input.oninput = () => (isNull.checked = false);
  isNull.onchange = () => (input.value = isNull.checked ? "" : (text ?? ""));

  const extras = [element("label", { className: "check" }, isNull, "null")];
  return { input, extras, text: () => (isNull.checked ? null : input.value) };
}

/**
 * @param {Field} field
 * @param {string} text
 */
function typedInput({ type, readOnly }, text) {
  if (readOnly) return inputElement("input", { readOnly, placeholder: "set by the server" });

  switch (type) {
    case "boolean": {
      const options = ["", "true", "false"].map((value) => element("option", { value }, value || "null"));
      return inputElement("select", {}, ...options);
    }
    case "date": {
      // A date input drops what is not a date, and a file may have that.
      const input = inputElement("input", { type: "date", value: text });
      return input.value === text ? input : inputElement("input", {});
    }
    case "date-time":
      // The browser's own input has no time zone.
      return inputElement("input", { placeholder: "null, or like 2024-05-31T14:30:00Z" });
    case "array":
    case "object":
      return inputElement("textarea", { placeholder: "null, or JSON", spellcheck: false });
    default:
      // A number input would round a large integer.
      return inputElement("input", { placeholder: "null", spellcheck: false });
  }
}

/**
 * @param {Field} field
 * @param {string | null} text
 * @returns {Control}
 */
function controlOf(field, text) {
  if (field.type === "string" && !field.readOnly) return textControl(field, text);

  const input = typedInput(field, text ?? "");
  input.value = text ?? "";
  return { input, extras: [], text: () => input.value.trim() || null };
}

export class AttributeForm {
  /** @type {{ field: Field, control: Control, initial: string | null }[]} */
  #rows = [];

  /**
   * @param {Field[]} fields
   * @param {Properties} properties
   */
  show(fields, properties) {
    this.#rows = fields.map((field) => {
      const control = controlOf(field, textOf(field, Object.hasOwn(properties, field.name) ? properties[field.name] : null));
      // Read back, as the browser may alter line ends, and that is no change of the user's.
      return { field, control, initial: control.text() };
    });

    const rows = this.#rows.map(({ field, control }, index) => {
      control.input.id = `field-${index}`;
      const label = element("label", { htmlFor: control.input.id }, field.name);
      return element("div", { className: "field" }, label, ...control.extras, control.input);
    });
    byId("attributes").replaceChildren(...rows);
  }

  get #changedRows() {
    return this.#rows.filter(({ control, initial }) => control.text() !== initial);
  }

  get isChanged() {
    return this.#changedRows.length > 0;
  }

  /**
   * The values that the user has changed.
   * @returns {Properties | null} null if one is not of its field's type, which the form then points out
   */
  readChanges() {
    const changes = [];
    for (const { field, control } of this.#changedRows) {
      const text = control.text();
      try {
        changes.push([field.name, text === null ? null : (PARSERS[field.type] ?? String)(text)]);
      } catch (error) {
        control.input.setCustomValidity(/** @type {Error} */ (error).message);
        control.input.reportValidity();
        control.input.addEventListener("input", () => control.input.setCustomValidity(""), { once: true });
        return null;
      }
    }
    return Object.fromEntries(changes);
  }

  focus() {
    this.#rows.find(({ field }) => !field.readOnly)?.control.input.focus();
  }
}
