// Prints, in hexadecimal, one of each message from which a position source reads. Then it prints the
// meaning of each request on its standard input.
import { fieldsOf, message, nameOf, parser, sender } from "./mavlink.mjs";

const messages = {
  GPS_RAW_INT: { timeUsec: 5n, fixType: 3, lat: 47e7, lon: -8e7, alt: 100e3, eph: 80, vel: 1500, cog: 9000, hAcc: 1500 },
  EKF_STATUS_REPORT: { flags: 8 },
  ESTIMATOR_STATUS: { timeUsec: 5n, flags: 16, posHorizAccuracy: 0.5, posVertAccuracy: 9 },
  HIGH_LATENCY2: { timestamp: 5000, latitude: 47e7, longitude: -8e7, altitude: 100, eph: 21, failureFlags: 2 },
  MESSAGE_INTERVAL: { messageId: 33, intervalUs: -1 },
};
const encode = sender(7, 1);
console.log(Buffer.concat(Object.entries(messages).map(([name, fields]) => encode(message(name, fields)))).toString("hex"));

process.stdin.pipe(parser((packet) => {
  const m = fieldsOf(packet);
  const meaning = nameOf(packet) === "COMMAND_LONG" ? [m.command, m._param1, m._param2] : [m.reqStreamId, m.reqMessageRate, m.startStop];
  console.log(nameOf(packet), `to ${m.targetSystem}/${m.targetComponent}:`, meaning.join(" "));
}));
