// How the EEG is shown. The choices are kept in a cookie, which unlike local storage outlasts a change of port.

import { $, LEFT, RIGHT, darkScheme, element, fillSelect } from "./dom.js";
import { knowsTimeOfDay, preferTimeOfDay } from "./times.js";

const COOKIE = "rtdetect-display";
const SCREEN_LINE_PX = (50 * 96) / 25.4;
const LONGEST_SPAN_S = 60;
const hertz = (value) => (value ? `${value} Hz` : "off");
const CONTROLS = {
  montage: { name: "Montage", usual: null },
  gain: {
    name: "Scale",
    values: [10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000, 2000],
    text: (microvolts) => `${microvolts} µV`,
    onPaper: [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100].map((value) => `${value} µV/mm`),
    usual: 150,
    hint: "Between two traces, or as a sensitivity (up and down arrows)",
  },
  span: {
    name: "Span",
    values: [5, 10, 15, 20, 30, 60],
    text: (seconds) => `${seconds} s`,
    onPaper: [120, 60, 30, 20, 15, 10].map((value) => `${value} mm/s`),
    usual: 10,
    hint: "The seconds on a page, or a paper speed (+ and −)",
  },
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

/** Have a select or an input keep its value. */
export function keep(control, onChange) {
  const field = control.type === "checkbox" ? "checked" : "value";
  const value = recall(control.id);
  if (value !== undefined && (!control.options || [...control.options].some((option) => option.value === value))) {
    control[field] = value;
  }
  control.addEventListener("change", () => {
    remember(control.id, control[field]);
    control.blur(); // so that the keys go on working
    onChange();
  });
}

export function buildControls(onChange) {
  for (const [id, { name, values, text, onPaper = [], usual, hint }] of Object.entries(CONTROLS)) {
    const select = Object.assign(element("select"), { id, title: hint ?? "" });
    fillSelect(select, values ?? [], text, usual);
    select.append(...onPaper.map((value) => new Option(value, value)));
    const label = element("label");
    label.append(element("span", name), select);
    $("controls").append(label);
    keep(select, () => {
      preferTimeOfDay($("times").value === "1");
      onChange();
    });
  }
  preferTimeOfDay($("times").value === "1");
  keep($("screen"), onChange);
  darkScheme.onchange = () => onChange();
}

/** Offer what this signal allows. */
export function offer(run) {
  montages = run.montages;
  const kinds = montages.map(({ kind }) => kind);
  const name = (kind) => montages[kinds.indexOf(kind)].title.replace(/ bipolar.*| of \d+.*/, "").slice(0, 24);
  fillSelect($("montage"), kinds, name, recall("montage"));
  $("times").parentNode.hidden = !knowsTimeOfDay();
  for (const option of $("notch").options) option.disabled = Number(option.value) >= run.rate / 2;
}

/**
 * The choices, with `montage` as its place among the run's, and the pixels of a `millimetre` on this screen.
 * If a `sensitivity` in µV/mm is chosen, that holds and `gain` is no number.
 */
export function display() {
  const numbers = ["gain", "span", "highpass", "lowpass", "notch"].map((id) => [id, Number($(id).value)]);
  const choices = { ...Object.fromEntries(numbers), montage: Math.max($("montage").selectedIndex, 0) };
  const millimetre = SCREEN_LINE_PX / (($("screen").validity.valid && $("screen").valueAsNumber) || 50);
  const paper = (id) => (Number.isNaN(choices[id]) ? Number.parseFloat($(id).value) : null);
  const [sensitivity, speed] = [paper("gain"), paper("span")];
  if (speed) {
    const seconds = ($("traces").clientWidth - LEFT - RIGHT) / millimetre / speed;
    choices.span = Math.min(Math.max(seconds, 0.5), LONGEST_SPAN_S);
  }
  return { ...choices, sensitivity, millimetre };
}

/** Steps keep to the unit that is chosen. */
export function step(id, by, wrap = false) {
  const { selectedIndex, length, options } = $(id);
  const next = wrap ? (selectedIndex + by + length) % length : selectedIndex + by;
  const isOnPaper = (index) => options[index].value.includes("mm");
  if (!options[next] || isOnPaper(next) !== isOnPaper(selectedIndex)) return;
  $(id).selectedIndex = next;
  $(id).dispatchEvent(new Event("change"));
}

export const DISPLAY_KEYS = {
  ArrowUp: () => step("gain", -1),
  ArrowDown: () => step("gain", 1),
  "+": () => step("span", -1),
  "-": () => step("span", 1),
  v: () => step("montage", 1, true),
};
