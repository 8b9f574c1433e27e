// The connection to the server. It reconnects by itself, and takes silence for a dead server.

const SILENCE_MS = 3000;
const RETRY_MS = 1000;
const GIVE_UP_MS = 20000;
const PATIENCE_MS = 120000; // a long recording in a slow format takes its time to open
let key = "";

/** The run's token, without which the server changes nothing. */
export const useKey = (next) => (key = next);

/** A frame is the size of its JSON in four bytes, the JSON, then float32 samples. */
function decode(buffer) {
  const size = new DataView(buffer).getUint32(0, true);
  const message = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, size)));
  message.samples = new Float32Array(buffer, 4 + size);
  return message;
}

export function connect(onFrame, onDown) {
  const address = new URL("live?leads", location.href);
  address.protocol = address.protocol.replace("http", "ws");
  const socket = new WebSocket(address);
  socket.binaryType = "arraybuffer";
  let timers = [];

  function drop() {
    timers.forEach(clearTimeout);
    socket.onmessage = socket.onclose = null;
    socket.close();
    onDown();
    setTimeout(() => connect(onFrame, onDown), RETRY_MS);
  }

  function watch() {
    timers.forEach(clearTimeout);
    timers = [setTimeout(onDown, SILENCE_MS), setTimeout(drop, GIVE_UP_MS)];
  }

  watch();
  socket.onopen = () => socket.send("next");
  socket.onclose = drop;
  socket.onmessage = ({ data }) => {
    const frame = decode(data);
    onFrame(frame);
    watch(); // only now, so that a page that fails to show a frame does not pass for live
    if (frame.signal === "ended") socket.close();
    else socket.send("next");
  };
}

/** Throws an error whose message is for the user, and which is `refused` if the server said no. */
async function request(route, options) {
  let response;
  try {
    response = await fetch(route, { signal: AbortSignal.timeout(PATIENCE_MS), ...options });
  } catch {
    throw new Error("no answer from rtdetect");
  }
  if (response.ok) return response;
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const message = isJson ? (await response.json()).error : await response.text();
  throw Object.assign(new Error(message), { refused: response.status === 400 });
}

function posting(body) {
  const headers = { "Content-Type": "application/json", "X-Rtdetect-Token": key };
  return body && { method: "POST", headers, body: JSON.stringify(body) };
}

/** Get JSON, or post a `body` and get the answer. */
export const ask = async (route, body) => (await request(route, posting(body))).json();

/** Post a `body`, and get a file's content, its name and a warning, however long it takes to make. */
export async function fetchFile(route, body) {
  const response = await request(route, { ...posting(body), signal: null });
  const name = response.headers.get("Content-Disposition").split("''").at(-1);
  return [await response.blob(), decodeURIComponent(name), decodeURIComponent(response.headers.get("X-Warning"))];
}

export const fetchFrame = async (route) => decode(await (await request(route)).arrayBuffer());

/** The leads that the server kept around an event, or null. */
export const fetchClip = (id) => fetchFrame(`clip/${id}?leads`).catch(() => null);
