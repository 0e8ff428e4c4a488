// Everything on the page is built here, from elements and text nodes. No string
// is ever parsed as markup, so a key or a name cannot become any.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// show makes a node's children like the given ones, and keeps those that it can.
// Replacing them at each poll would lose focus, scrolling, selections and clicks.
export function show(parent, ...children) {
  children.forEach((child, i) => {
    const wanted = typeof child === "string" ? new Text(child) : child;
    const present = parent.childNodes[i];
    if (!present) parent.append(wanted);
    else if (present.nodeName !== wanted.nodeName) present.replaceWith(wanted);
    else update(present, wanted);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

function update(present, wanted) {
  if (present instanceof Text) {
    if (present.data !== wanted.data) present.data = wanted.data;
    return;
  }
  for (const name of present.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) present.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (present.getAttribute(name) === value) continue;
    if (name === "style") present.style.cssText = value; // The content policy forbids the attribute.
    else present.setAttribute(name, value);
  }
  show(present, ...wanted.childNodes);
}
