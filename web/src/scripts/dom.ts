/** An element that the page is known to have. */
export function part<Found extends Element = HTMLElement>(root: ParentNode, selector: string): Found {
  const found = root.querySelector<Found>(selector);
  if (!found) throw new Error(`The page has no ${selector}.`);
  return found;
}

/** A new element. Strings become text, never markup. */
export function element(tag: string, className: string, ...children: (string | Node)[]): HTMLElement {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Listens on the document, so that it works for what a live page adds later. */
export function onClick(selector: string, act: (target: HTMLElement) => void): void {
  document.addEventListener("click", ({ target }) => {
    const found = (target as Element).closest<HTMLElement>(selector);
    if (found) act(found);
  });
}
