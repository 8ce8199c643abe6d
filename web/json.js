// JSON that keeps all digits of a 64-bit integer, which a number would round.

/**
 * @param {string} _key
 * @param {unknown} value
 * @param {{ source?: string }} [context] missing in older browsers
 */
function keepLargeIntegers(_key, value, context) {
  const isRounded = Number.isInteger(value) && !Number.isSafeInteger(value);
  return isRounded && context?.source && /^-?\d+$/.test(context.source) ? BigInt(context.source) : value;
}

/**
 * An integer that is too large for a number becomes a BigInt.
 * @param {string} text
 */
export function parseJson(text) {
  return JSON.parse(text, keepLargeIntegers);
}

/**
 * Unlike `JSON.stringify`, it takes BigInts.
 * @param {unknown} value
 * @returns {string}
 */
export function writeJson(value) {
  if (typeof value === "bigint") return String(value);
  if (Array.isArray(value)) return `[${value.map(writeJson).join()}]`;
  if (value === null || typeof value !== "object") return JSON.stringify(value);

  const members = Object.entries(value).map(([name, member]) => `${JSON.stringify(name)}:${writeJson(member)}`);
  return `{${members.join()}}`;
}
