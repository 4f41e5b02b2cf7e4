// Prints node-mavlink's definition of each message: its ID, CRC extra, and the offset of its target system or 255.
import { classes } from "./mavlink.mjs";

for (const c of Object.values(classes)) {
  const target = c.FIELDS.find((f) => f.source === (c.MSG_NAME === "MANUAL_CONTROL" ? "target" : "target_system"));
  console.log(c.MSG_ID, c.MAGIC_NUMBER, target?.offset ?? 255);
}
