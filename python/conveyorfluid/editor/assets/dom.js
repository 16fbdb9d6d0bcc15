// Views are rebuilt as new nodes, and only their differences go into the page.
// Text always goes in as text, so a name is never read as markup.

const PROPERTIES = new Set(["value", "checked", "selected"]);

// `tag` may have classes, as in "p.quiet". `key` tells a node from its siblings across rebuilds.
export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  node.given = attributes;
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on") || PROPERTIES.has(key) || key === "key") node[key] = value;
    else if (key === "class") classes.push(value);
    else if (value || value === 0) node.setAttribute(key, value === true ? "" : value);
  }
  if (classes.some(Boolean)) node.className = classes.filter(Boolean).join(" ");
  return node;
}

export const button = (text, onclick, attributes = {}) => h("button", { type: "button", onclick, ...attributes }, text);

// `choices` are [value, words] pairs.
export function select(choices, value, choose, attributes = {}) {
  const options = choices.map(([each, words]) => h("option", { value: each }, words));
  return h("select", { onchange: (event) => choose(event.target.value), ...attributes, value }, options);
}

// A list that offers things to add, and always shows its prompt.
export function menu(prompt, choices, choose) {
  return choices.length > 0 && select([["", prompt], ...choices], "", choose, { class: "menu", "aria-label": prompt });
}

export function show(parent, ...children) {
  reconcile(parent, h("div", {}, ...children));
}

function reconcile(parent, fresh) {
  const identity = (node) => `${node.nodeName} ${node.key ?? ""}`;
  const spare = Map.groupBy(parent.childNodes, identity);
  const wanted = [...fresh.childNodes].map((node) => {
    const old = spare.get(identity(node))?.shift();
    if (old) refresh(old, node);
    return old ?? node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  wanted.forEach((node, i) => {
    if (parent.childNodes[i] !== node) parent.insertBefore(node, parent.childNodes[i] ?? null);
  });
}

function refresh(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  reconcile(old, fresh);
  for (const key of Object.keys({ ...old.given, ...fresh.given })) {
    const value = fresh.given?.[key];
    // What the user is in the middle of typing or dragging stays.
    if (key.startsWith("on") || (PROPERTIES.has(key) && !old.isBusy?.() && old[key] !== value)) old[key] = value ?? null;
  }
  old.given = fresh.given;
}

export function pickFile(accept, use) {
  const onchange = (event) => event.target.files[0] && use(event.target.files[0]);
  h("input", { type: "file", accept, onchange }).click();
}
