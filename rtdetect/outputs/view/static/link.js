// The connection to the server. It reconnects by itself, and takes silence for a dead server.

const SILENCE_MS = 3000;
const RETRY_MS = 1000;
const GIVE_UP_MS = 20000;

/** A frame is the size of its JSON in four bytes, the JSON, then float32 samples. */
function decode(buffer) {
  const size = new DataView(buffer).getUint32(0, true);
  const message = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, size)));
  message.samples = new Float32Array(buffer, 4 + size);
  return message;
}

export function connect(onFrame, onDown) {
  const address = new URL("live", location.href);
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

/** The traces that the server kept around an event, or null. */
export async function fetchClip(id) {
  try {
    const response = await fetch(`clip/${id}`, { signal: AbortSignal.timeout(GIVE_UP_MS) });
    return response.ok ? decode(await response.arrayBuffer()) : null;
  } catch {
    return null;
  }
}
