// What the other scripts share. They speak MAVLink through node-mavlink alone, so that our framing meets somebody else's.
import { createReadStream } from "node:fs";
import { createRequire } from "node:module";

export const mavlink = createRequire(new URL("../../../../.ci/", import.meta.url))("node-mavlink");

export const classes = Object.assign({}, ...["minimal", "standard", "common", "ardupilotmega"].map((dialect) => mavlink[dialect].REGISTRY));
const byName = Object.fromEntries(Object.values(classes).map((c) => [c.MSG_NAME, c]));

export const message = (name, fields) => Object.assign(new byName[name](), fields);
export const nameOf = (packet) => classes[packet.header.msgid]?.MSG_NAME;
export const fieldsOf = (packet) => packet.protocol.data(packet.payload, classes[packet.header.msgid]);
export const heartbeat = (type, autopilot) => message("HEARTBEAT", { type, autopilot, baseMode: 0, systemStatus: 4, mavlinkVersion: 3 });

// sender returns what encodes one component's messages in MAVLink 2, signed if there is a key.
export function sender(system, component, key) {
  const protocol = new mavlink.MavLinkProtocolV2(system, component, key ? mavlink.MavLinkProtocolV2.IFLAG_SIGNED : 0);
  let sequence = 0;
  return (m) => {
    const frame = protocol.serialize(m, sequence++ % 256);
    return key ? protocol.sign(frame, 0, key) : frame;
  };
}

// parser returns a stream that takes bytes, and calls receive with each packet.
export function parser(receive) {
  const splitter = new mavlink.MavLinkPacketSplitter();
  splitter.pipe(new mavlink.MavLinkPacketParser()).on("data", receive);
  return splitter;
}

// recorded returns the packets that the vehicle sent in a telemetry log.
export async function recorded(path) {
  const packets = await createReadStream(path).pipe(new mavlink.MavLinkTLogPacketSplitter()).pipe(new mavlink.MavLinkPacketParser()).toArray();
  return packets.filter((p) => p.header.sysid === 1);
}
