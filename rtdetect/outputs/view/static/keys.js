// One listener for a page's keys, which leaves typing and the browser's own shortcuts alone.

/** `actions()` maps a key, in lower case if it is a letter, to what it does. That gets the event. */
export function listenForKeys(actions) {
  addEventListener("keydown", (press) => {
    let key = press.key.length === 1 ? press.key.toLowerCase() : press.key;
    if (press.ctrlKey || press.metaKey) key = { z: press.shiftKey ? "y" : "z", y: "y" }[key];
    const pressesControl = (key === " " || key === "Enter") && press.target.matches("button, input");
    const typing =
      press.target.matches("select, input[type=text], input[type=number]") || document.querySelector("dialog[open]");
    const action = actions()[key];
    if (!action || pressesControl || typing || press.altKey) return;
    press.preventDefault();
    action(press);
  });
  addEventListener("click", ({ target, detail }) => detail && target.closest("button")?.blur());
}
