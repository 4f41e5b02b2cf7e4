// Prints frames in hexadecimal: those of the telemetry logs that are named, and then a signed one and one of a dialect of its own.
import { heartbeat, mavlink, recorded, sender } from "./mavlink.mjs";

class Private extends mavlink.MavLinkData {
  static MSG_ID = 61234;
  static MAGIC_NUMBER = 77;
  static PAYLOAD_LENGTH = 4;
  static FIELDS = [new mavlink.MavLinkPacketField("value", "value", 0, false, 4, "uint32_t", "")];
  value = 0xfdfefdfe;
}

const logs = await Promise.all(process.argv.slice(2).map(recorded));
const signed = sender(1, 1, mavlink.MavLinkPacketSignature.key("secret"));
const frames = [...logs.flat().map((p) => p.buffer), signed(heartbeat(2, 3)), signed(new Private()), sender(1, 1)(new Private())];
console.log(frames.map((f) => f.toString("hex")).join("\n"));
