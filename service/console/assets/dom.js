// The pieces that pages are made of. Strings always become text nodes, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export const muted = (text) => element("span", "muted", text);
export const tag = (status) => element("span", `tag ${status}`, status);
export const cell = (...children) => element("td", "", ...children);
export const numberCell = (...children) => element("td", "number", ...children);
export const row = (...cells) => element("tr", "", ...cells);

/** A user's name for something: on one line, and unable to reorder the text around it. */
export function name(text) {
  if (!text) return muted("(empty name)");
  const visible = text.replace(/\p{Cc}/gu, (control) => JSON.stringify(control).slice(1, -1));
  return Object.assign(element("bdi", "name", visible), { title: visible });
}

/** `shares` maps the class of each part to its fraction of the width. */
export function bar(label, shares) {
  const parts = Object.entries(shares).map(([className, share]) => {
    const part = element("span", className);
    part.style.setProperty("--share", share);
    return part;
  });
  const made = Object.assign(element("div", "bar", ...parts), { title: label });
  made.setAttribute("role", "img");
  return made;
}

/** Give `parent` these children, but keep what is unchanged, with its focus and selection. */
export function fill(parent, children) {
  const nodes = children.map((child) => (child instanceof Node ? child : new Text(child)));
  nodes.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.cloneNode().isEqualNode(node.cloneNode())) fill(old, [...node.childNodes]);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}
