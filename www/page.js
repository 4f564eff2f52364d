/**
 * The element that a selector names, with its type checked.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} parent
 */
export function find(selector, type, parent = document) {
  const element = parent.querySelector(selector);
  if (element instanceof type) return element;
  throw new TypeError(`${selector} is not a ${type.name}.`);
}

const problem = find("#problem", HTMLElement);

/** @param {unknown} error */
export function showError(error) {
  problem.textContent = error instanceof Error ? error.message : String(error);
}

/**
 * Handles something that the user does, and shows why if it fails.
 * @param {Element} element
 * @param {string} eventName
 * @param {() => Promise<unknown>} action
 */
export function on(element, eventName, action) {
  element.addEventListener(eventName, (event) => {
    event.preventDefault();
    problem.textContent = "";
    action().catch(showError);
  });
}
