// Small helpers for the page. All text goes in as textContent, so no name is ever read as HTML.

export const LEFT = 70; // the margins of the traces and the trends
export const RIGHT = 58;

export const $ = (id) => document.getElementById(id);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function element(name, text = "") {
  const node = document.createElement(name);
  node.textContent = text;
  return node;
}

export function fillSelect(select, values, label, chosen) {
  select.replaceChildren(...values.map((value) => new Option(label(value), value, false, value === chosen)));
}

export const darkScheme = matchMedia("(prefers-color-scheme: dark)");
const IN_THE_DARK = {
  "#fff": "#161c26",
  "#f3f5f8": "#1f2733",
  "#e9edf2": "#1f2733",
  "#dfe3e9": "#2c3543",
  "#d3d9e1": "#323c4b",
  "#b4c6dc": "#3c5678",
  "#1b2330": "#dfe5ee",
  "#556070": "#9aa6b6",
  "#9299a4": "#6b7585",
  "#1c4f94": "#86b7f7",
  "#1557a0": "#6aa9f4",
  "#c01525": "#ff6b74",
  "#23684a": "#4cb782",
  "#0b7a75": "#3cc4bc",
  "#a86400": "#e8a33d",
  "#9a4a00": "#f0a860",
  "#c2410c": "#f59a62",
  "#5f479a": "#ac94ec",
};

/** What a canvas is to use for a colour of the light theme, which may end in two digits of opacity. */
export function themed(colour) {
  const dark = darkScheme.matches && IN_THE_DARK[colour.slice(0, 7)];
  return dark ? dark + colour.slice(7) : colour;
}

/** A cleared canvas's context, in CSS pixels, with its size. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const ratio = window.devicePixelRatio;
  if (canvas.width !== Math.round(width * ratio) || canvas.height !== Math.round(height * ratio)) {
    canvas.width = Math.round(width * ratio);
    canvas.height = Math.round(height * ratio);
  }
  const pen = canvas.getContext("2d", { alpha: false });
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.fillStyle = themed("#fff");
  pen.fillRect(0, 0, width + 1, height + 1);
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export function write(pen, text, x, y, { align = "left", colour = "#556070", bold = false, size = 11 } = {}) {
  pen.font = `${bold ? "bold " : ""}${size}px system-ui, sans-serif`;
  pen.textAlign = align;
  pen.fillStyle = themed(colour);
  pen.fillText(text, x, y);
}

export function box(pen, colour, x, y, width, height) {
  pen.fillStyle = themed(colour);
  pen.fillRect(x, y, width, height);
}

export const STATE_COLOURS = {
  interictal: "#23684a",
  preictal: "#e3a008",
  ictal: "#c01525",
  postictal: "#7c62bb",
  unknown: "#868e9a",
};
