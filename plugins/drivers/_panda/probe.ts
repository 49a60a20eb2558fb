// Lists what a box has. It only asks.
import { Control, type Options } from "./control.ts";

export async function probe(options: Options) {
  using control = new Control(options);
  const { host, port, data_port } = options;
  const blocks = (await control.ask("*BLOCKS?")).sort();
  const devices: Record<string, { type: string; field?: string }> = {};
  const notes = [control.identity, `Its blocks, and how many of each: ${blocks.join(", ")}.`];
  if (blocks.some((block) => block.startsWith("SEQ "))) {
    devices.panda = { type: "trigger" };
    notes.push("Give the trigger its cables, as in: outputs: [TTLOUT1], encoders: { samx: INENC1.VAL }");
  } else notes.push("Its firmware has no SEQ block, so it cannot be a trigger.");
  for (const field of await control.ask("*POSITIONS?")) {
    if (field.startsWith("INENC")) devices[field.split(".")[0]!.toLowerCase()] = { type: "signal", field };
  }
  return { options: { host, port, data_port }, net: [`${host}:${port}`, `${host}:${data_port}`], devices, notes };
}
