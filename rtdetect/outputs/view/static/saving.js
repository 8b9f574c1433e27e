// @ts-check
// What leaves the page as a file. The browser saves it, so nothing lands among the recordings.

import { $, box, write } from "./dom.js";

const FOOT_PX = 22;
const KEPT_MS = 60000;

/**
 * @param {Blob} content
 * @param {string} name
 */
export function download(content, name) {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
}

/**
 * The traces above the trends, or the trends alone while they fill the window.
 * @param {string} stem The file's name, without its ending.
 * @param {string} caption
 */
export async function saveImage(stem, caption) {
  const ids = $("trends")?.classList.contains("wide") ? ["trend"] : ["traces", "trend"];
  const parts = ids.map((id) => /** @type {HTMLCanvasElement} */ ($(id)));
  const ratio = window.devicePixelRatio;
  const width = Math.max(...parts.map((part) => part.width));
  const height = parts.reduce((sum, part) => sum + part.height, Math.round(FOOT_PX * ratio));
  const image = new OffscreenCanvas(width, height);
  const pen = /** @type {OffscreenCanvasRenderingContext2D} */ (image.getContext("2d"));
  box(pen, "#fff", 0, 0, width, height);
  let top = 0;
  for (const part of parts) {
    pen.drawImage(part, 0, top);
    top += part.height;
  }
  pen.textBaseline = "middle";
  write(pen, caption, 4 * ratio, top + (FOOT_PX / 2) * ratio, { size: 11 * ratio });
  const name = `${stem.replace(/[^\p{L}\p{N}_-]+/gu, "-")}.png`;
  download(await image.convertToBlob(), name);
  return name;
}
