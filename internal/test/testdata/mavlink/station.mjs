// Plays a ground station on UDP 14550. Like QGroundControl and Mission Planner, it sends each frame to every
// address that it has heard. Once it has seen the vehicles, it sends each a command a second, and never
// repeats one. Meanwhile it downloads the last vehicle's parameters. It prints the outcome as JSON.
import { createSocket } from "node:dgram";
import { setTimeout as sleep } from "node:timers/promises";

import { fieldsOf, heartbeat, message, nameOf, parser, sender } from "./mavlink.mjs";

const [vehicles, seconds, parameterCount] = process.argv.slice(2).map(Number);
const socket = createSocket("udp4");
const peers = new Map();
const seen = new Set();
const commands = [];
const parameters = new Set();
let lastParameter = 0;

const encode = sender(255, 190);
function send(m) {
  const frame = encode(m);
  for (const { port, address } of peers.values()) socket.send(frame, port, address);
}

const handlers = {
  HEARTBEAT: (_, system) => seen.add(system),
  COMMAND_ACK: (m) => {
    const command = m.command === 31010 && commands[m.resultParam2];
    if (command) command.delay ??= Date.now() - command.at;
  },
  PARAM_VALUE: (m) => {
    if (m.paramValue === m.paramIndex) parameters.add(m.paramIndex);
    lastParameter = Date.now();
  },
};
const input = parser((packet) => handlers[nameOf(packet)]?.(fieldsOf(packet), packet.header.sysid));
socket.on("message", (datagram, from) => {
  peers.set(`${from.address}:${from.port}`, from);
  input.write(datagram);
});
socket.bind(14550);
setInterval(() => send(heartbeat(6, 8)), 1000);

// download asks for the list, and after each pause for some of what is missing, as ground stations do.
async function download(targetSystem) {
  const began = Date.now();
  let repeated = 0;
  for (; parameters.size < parameterCount; await sleep(100)) {
    if (Date.now() - lastParameter < (parameters.size === 0 ? 2000 : 500)) continue;
    lastParameter = Date.now();
    if (parameters.size === 0) {
      send(message("PARAM_REQUEST_LIST", { targetSystem, targetComponent: 1 }));
      continue;
    }
    for (const paramIndex of [...Array(parameterCount).keys()].filter((i) => !parameters.has(i)).slice(0, 20)) {
      send(message("PARAM_REQUEST_READ", { targetSystem, targetComponent: 1, paramId: "", paramIndex }));
      repeated++;
    }
  }
  return { seconds: (Date.now() - began) / 1000, repeated };
}

const until = async (done, milliseconds) => {
  for (const giveUp = Date.now() + milliseconds; !done() && Date.now() < giveUp; ) await sleep(50);
};
const patience = sleep(45000); // for the download
await until(() => seen.size === vehicles, 15000);
const systems = [...seen].sort((a, b) => a - b);
const downloading = download(systems.at(-1));
for (let i = 0; i < seconds * systems.length; i++) {
  const system = systems[i % systems.length];
  send(message("COMMAND_LONG", { targetSystem: system, targetComponent: 1, command: 31010, _param1: i })); // MAV_CMD_USER_1
  commands.push({ system, at: Date.now() });
  await sleep(1000 / systems.length);
}
const done = await Promise.race([downloading, patience]);
await until(() => commands.every((c) => c.delay !== undefined), 2000);
process.stdout.write(JSON.stringify({ seen: systems, commands, parameters: parameters.size, download: done }), () => process.exit());
