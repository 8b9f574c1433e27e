// How the EEG is shown. The choices are kept in a cookie, which unlike local storage outlasts a change of port.

import { $, element, fillSelect } from "./dom.js";
import { knowsTimeOfDay, preferTimeOfDay } from "./times.js";

const COOKIE = "rtdetect-display";
const hertz = (value) => (value ? `${value} Hz` : "off");
const CONTROLS = {
  montage: { name: "Montage", usual: null },
  gain: {
    name: "Scale",
    values: [10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000, 2000],
    text: (microvolts) => `${microvolts} µV`,
    usual: 150,
    hint: "Between two traces (up and down arrows)",
  },
  span: { name: "Span", values: [5, 10, 15, 20, 30, 60], text: (seconds) => `${seconds} s`, usual: 10 },
  highpass: { name: "High-pass", values: [0.1, 0.3, 0.5, 1, 1.6, 3, 5], text: hertz, usual: 0.5 },
  lowpass: { name: "Low-pass", values: [15, 30, 35, 40, 70, 0], text: hertz, usual: 70 },
  notch: { name: "Notch", values: [0, 50, 60], text: hertz, usual: 0 },
  times: { name: "Times", values: [1, 0], text: (yes) => (yes ? "of day" : "elapsed"), usual: 1 },
};
let montages = [];

function saved() {
  try {
    const pair = document.cookie.split("; ").find((text) => text.startsWith(`${COOKIE}=`));
    return Object(JSON.parse(decodeURIComponent(pair.slice(COOKIE.length + 1))));
  } catch {
    return {};
  }
}

export const recall = (name) => saved()[name];

export function remember(name, value) {
  const text = encodeURIComponent(JSON.stringify({ ...saved(), [name]: value }));
  document.cookie = `${COOKIE}=${text}; path=/; max-age=31536000; samesite=strict`;
}

/** Have a select or a checkbox keep its value. */
export function keep(control, onChange) {
  const field = control.type === "checkbox" ? "checked" : "value";
  const value = recall(control.id);
  if (value !== undefined && (field === "checked" || [...control.options].some((option) => option.value === value))) {
    control[field] = value;
  }
  control.addEventListener("change", () => {
    remember(control.id, control[field]);
    control.blur(); // so that the keys go on working
    onChange();
  });
}

export function buildControls(onChange) {
  for (const [id, { name, values, text, usual, hint }] of Object.entries(CONTROLS)) {
    const select = Object.assign(element("select"), { id, title: hint ?? "" });
    fillSelect(select, values ?? [], text, usual);
    const label = element("label");
    label.append(element("span", name), select);
    $("controls").append(label);
    keep(select, () => {
      preferTimeOfDay($("times").value === "1");
      onChange();
    });
  }
  preferTimeOfDay($("times").value === "1");
}

/** Offer what this signal allows. */
export function offer(run) {
  montages = run.montages;
  const kinds = montages.map(({ kind }) => kind);
  const name = (kind) => montages[kinds.indexOf(kind)].title.replace(/ bipolar.*| of \d+.*/, "");
  fillSelect($("montage"), kinds, name, recall("montage"));
  $("times").parentNode.hidden = !knowsTimeOfDay();
  for (const option of $("notch").options) option.disabled = Number(option.value) >= run.rate / 2;
}

/** The choices, with `montage` as its place among the run's. */
export function display() {
  const numbers = ["gain", "span", "highpass", "lowpass", "notch"].map((id) => [id, Number($(id).value)]);
  return { ...Object.fromEntries(numbers), montage: Math.max($("montage").selectedIndex, 0) };
}

export function step(id, by, wrap = false) {
  const { selectedIndex, length } = $(id);
  const next = selectedIndex + by;
  $(id).selectedIndex = wrap ? (next + length) % length : Math.min(Math.max(next, 0), length - 1);
  $(id).dispatchEvent(new Event("change"));
}

export const DISPLAY_KEYS = {
  ArrowUp: () => step("gain", -1),
  ArrowDown: () => step("gain", 1),
  "+": () => step("span", -1),
  "-": () => step("span", 1),
  v: () => step("montage", 1, true),
};
