// Small helpers. Names from a trace only ever reach the page as text nodes.

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function byId(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * @param {string} tag
 * @param {...(string | Node)} children
 */
export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/**
 * An SVG element.
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(string | Node)} children
 */
export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/**
 * Replaces a menu's options, and keeps its choice if that is still among them.
 * @param {HTMLSelectElement} menu
 * @param {[value: string, text: string][]} options
 */
export function setOptions(menu, options) {
  const current = [...menu.options].map(({ value, textContent }) => [value, textContent]);
  if (JSON.stringify(current) === JSON.stringify(options)) return;
  const chosen = menu.value;
  menu.replaceChildren(...options.map(([value, text]) => new Option(text, value, false, value === chosen)));
}

/** @param {number} count */
export function grouped(count) {
  return count.toLocaleString("en");
}
