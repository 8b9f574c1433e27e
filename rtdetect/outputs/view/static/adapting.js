// The step that adapts the model to the verdicts, and shows what the adapted model would change.

import { $, element, setText } from "./dom.js";
import { ask } from "./link.js";
import { elapsed } from "./times.js";

const POLL_MS = 400;
const LISTED = 200;
let host;
let state = { running: false };

/** The adapted model's alarms in a recording, if it has been run there. */
export const adaptedAlarms = (index) => state.result?.recordings[state.indices.indexOf(index)]?.alarms;

/** The page gives its recording's `index()`, any one's `name`, when all is `saved()`, `visit` and `refresh`. */
export function wireAdapting(page) {
  host = page;
  $("adapt").onclick = async () => {
    $("adaptation").showModal();
    if (state.running) return;
    show({ running: true, stage: "Starting" });
    await host.saved();
    follow(ask(`recordings/${host.index()}/adapt`, {}));
  };
  $("last-adaptation").onclick = () => $("adaptation").showModal();
  follow(ask("adaptation"));
}

async function follow(request) {
  try {
    show(await request);
    if (state.running) setTimeout(() => follow(ask("adaptation")), POLL_MS);
  } catch (error) {
    show({ running: false, error: error.message });
  }
}

function show(next) {
  state = next;
  const { running, stage, error, result, warnings = [] } = state;
  setText($("adapt-stage"), running ? `${stage}… You can close this and go on reviewing.` : "");
  setText($("adapt-error"), [error && `Not adapted: ${error}`, ...warnings].filter(Boolean).join("\n"));
  $("adapt").firstChild.textContent = running ? "Adapting…" : "Adapt the model";
  $("adapt-result").hidden = $("last-adaptation").hidden = !result;
  if (result) showResult(result);
  host.refresh();
}

function showResult({ model, recordings, judgement, advice, usable, unseen }) {
  setText($("adapt-judgement"), judgement);
  $("adapt-judgement").classList.toggle("failure", !usable);
  setText($("adapt-advice"), advice);
  [`Alarms ${unseen[0]}`, ...unseen.slice(1)].forEach((text, i) =>
    setText($("adapt-unseen").children[i], String(text)),
  );
  const total = (read) => recordings.reduce((sum, recording) => sum + (recording ? read(recording) : 0), 0);
  const seizures = total((recording) => recording.seizures);
  for (const name of ["caught", "false", "others"]) {
    const cells = $(`adapt-${name}`).querySelectorAll("td");
    cells.forEach((cell, i) =>
      setText(cell, total((one) => one[name][i]) + (name === "caught" ? ` of ${seizures}` : "")),
    );
  }
  $("adapt-caught").hidden = !seizures;
  const changes = recordings.flatMap((one, i) => one?.changes.map((change) => [state.indices[i], ...change]) ?? []);
  const items = changes.slice(0, LISTED).map(([index, onset, , what]) => {
    const button = element("button", `${what}: ${host.name(index)}, ${elapsed(onset)} from the start`);
    button.classList.toggle("failure", /no longer|New/.test(what));
    button.onclick = () => {
      $("adaptation").close();
      host.visit(index, onset);
    };
    const item = element("li");
    item.append(button);
    return item;
  });
  $("adapt-changes").replaceChildren(...items, changes.length > LISTED ? `and ${changes.length - LISTED} more` : "");
  setText($("adapt-model"), model);
}
