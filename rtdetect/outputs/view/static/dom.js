// Small helpers for the page. All text goes in as textContent, so no name is ever read as HTML.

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
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, width + 1, height + 1);
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export function write(pen, text, x, y, { align = "left", colour = "#556070", bold = false, size = 11 } = {}) {
  pen.font = `${bold ? "bold " : ""}${size}px system-ui, sans-serif`;
  pen.textAlign = align;
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

export function box(pen, colour, x, y, width, height) {
  pen.fillStyle = colour;
  pen.fillRect(x, y, width, height);
}

export const STATE_COLOURS = {
  interictal: "#23684a",
  preictal: "#e3a008",
  ictal: "#c01525",
  postictal: "#7c62bb",
  unknown: "#868e9a",
};
