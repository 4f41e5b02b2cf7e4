// Plays autopilots, on the ptys that are open from descriptor 3 up. Each flies its track, repeats a log's
// streams at their recorded pace, acknowledges commands, and serves parameters. Standard input has the plan.
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { ReadStream } from "node:tty";

import { fieldsOf, heartbeat, message, nameOf, parser, recorded, sender } from "./mavlink.mjs";

const plan = await json(process.stdin);
// The log's own position, and its faults, would contradict the track.
const notStreams = /^(HEARTBEAT|.*POSITION_(INT|NED)|EKF_.*|HOME_.*|PARAM_.*|COMMAND_.*|MISSION_(?!CURRENT).*|STATUSTEXT|TIMESYNC)$/;
const streams = (await recorded(plan.log)).filter((p) => !notStreams.test(nameOf(p)));
const parameter = (i) => message("PARAM_VALUE", { paramId: `P${i}`, paramValue: i, paramType: 9, paramCount: plan.parameters, paramIndex: i });

// position interpolates a track, which has a point for each plan.step milliseconds.
function position(track) {
  const steps = Math.min((Date.now() - plan.began) / plan.step, track.length - 2);
  const [from, to] = track.slice(Math.floor(steps), Math.floor(steps) + 2);
  const at = (key, unit) => Math.round((from[key] + (to[key] - from[key]) * (steps % 1)) * unit);
  return message("GLOBAL_POSITION_INT", {
    timeBootMs: Date.now() - plan.began, lat: at("lat", 1e7), lon: at("lon", 1e7), alt: at("alt", 1e3),
    vx: Math.round(from.north * 100), vy: Math.round(from.east * 100), vz: Math.round(from.up * -100),
  });
}

async function fly({ system, track }, index) {
  const line = new ReadStream(3 + index, { writable: true });
  const encode = sender(system, 1);
  const send = (m) => line.write(encode(m));
  const answers = {
    COMMAND_LONG: (m) => send(message("COMMAND_ACK", { command: m.command, result: 0, resultParam2: m._param1 })),
    PARAM_REQUEST_READ: (m) => send(parameter(m.paramIndex)),
    PARAM_REQUEST_LIST: async () => {
      for (let i = 0; i < plan.parameters; i++) {
        send(parameter(i));
        if (i % 10 === 9) await sleep(20);
      }
    },
  };
  line.pipe(parser((packet) => answers[nameOf(packet)]?.(fieldsOf(packet))));

  await sleep(index * 97); // so that the vehicles do not speak in step
  setInterval(() => send(heartbeat(2, 3)), 1000);
  setInterval(() => send(position(track)), 100);
  for (let i = 3000 + index * 500; ; i = (i + 1) % (streams.length - 1)) {
    send(fieldsOf(streams[i]));
    const gap = Number(streams[i + 1].header.timestamp - streams[i].header.timestamp);
    if (gap > 0) await sleep(gap);
  }
}

plan.vehicles.forEach(fly);
