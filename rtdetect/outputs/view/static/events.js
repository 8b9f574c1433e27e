// The list of events, newest first. Seizures are counted apart, so that lesser events never push one out.

import { $, clock, element } from "./dom.js";

export class EventList {
  constructor(kept, onPick) {
    this.kept = kept;
    this.onPick = onPick;
    this.seizures = [];
    this.others = [];
    $("events").replaceChildren();
  }

  get all() {
    return [...this.seizures, ...this.others];
  }

  add(frame) {
    for (const event of [...frame.seizures, ...frame.others].sort((a, b) => a.id - b.id)) {
      event.item = this.itemOf(event);
      $("events").prepend(event.item);
    }
    for (const name of ["seizures", "others"]) {
      this[name].push(...frame[name]);
      for (const old of this[name].splice(0, this[name].length - this.kept)) old.item.remove();
    }
  }

  select(event) {
    $("events").querySelector("[aria-current]")?.removeAttribute("aria-current");
    event?.item.firstChild.setAttribute("aria-current", "true");
  }

  itemOf(event) {
    const acts = event.word === "ictal" || event.kind === "cursor";
    const detail = [acts ? event.confidence?.toFixed(2) : "", event.detail].filter(Boolean).join(" · ");
    const button = element("button");
    button.append(element("time", clock(event.onset)), element("b", event.word.replace("_", " ")));
    button.append(element("span", detail));
    button.title = detail;
    button.onclick = () => this.onPick(event);
    const item = element("li");
    item.dataset.tone = event.kind === "state" ? event.word : event.kind;
    item.append(button);
    return item;
  }
}

$("only-seizures").onchange = ({ target }) => $("events").classList.toggle("only-seizures", target.checked);
