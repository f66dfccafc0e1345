// Building elements. Text is only ever appended as text, so no name can become markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...children.filter((child) => child != null && child !== false));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function swatch(colour) {
  return html("i", { class: "sm-dot", style: `background: ${colour}` });
}

// Sets a select's options, and leaves them alone if they are the same, so that it stays open.
function offer(select, options, value) {
  const key = JSON.stringify(options);
  if (select.dataset.options !== key) {
    select.dataset.options = key;
    select.replaceChildren(...Object.entries(options).map(([name, text]) => html("option", { value: name }, text)));
  }
  select.value = value;
}

// The map, the table and the toolbar are drawn apart, and tell each other things by events.
function announce(name, detail) {
  document.dispatchEvent(new CustomEvent(name, { detail }));
}

function whole(value, signed = false) {
  return Math.round(value).toLocaleString("en-US", { signDisplay: signed ? "exceptZero" : "auto" }).replace("-0", "0");
}

// A city without named neighbourhoods has numbered ones.
function placeName(area) {
  return /^\d+$/.test(area) ? `Area ${area}` : area;
}

function isOpen(school) {
  return school.status === "open" || school.status === "closing";
}

// Lower case and without accents, for searching.
function folded(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

function matches(text, search) {
  const plain = folded(text);
  return folded(search).split(/\s+/).every((word) => plain.includes(word));
}
