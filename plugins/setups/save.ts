import { defineActor, refuse, v } from "gimlet";
import { Devices, only, realMotors, realOnes, ScanId } from "./_positions.ts";
import { Name, Shelf } from "./_shelf.ts";

export default defineActor({
  title: "Save a set-up",
  description: "Keep the positions of devices under a name. Nothing moves",
  metatype: null,
  schema: v.object({
    name: v.pipe(Name, v.nonEmpty("Give it a name."), v.title("Name")),
    devices: v.optional(v.pipe(Devices, v.description("By default every motor, and no signal"))),
    scanid: v.optional(v.pipe(ScanId, v.description("Keep where this scan began, and not the present positions"))),
    replace: v.optional(v.pipe(v.boolean(), v.title("Replace one of this name")), false),
  }),
  validate: async ({ name, replace }, { storage, requester }) => ({
    name: await new Shelf(storage, await requester()).objection(name, replace),
  }),
  timeEstimate: () => 0,
  async run({ args: { name, devices = [], scanid, replace }, hardware, scans, storage, requester }) {
    const wanted = devices.length ? await realOnes(hardware, devices) : await realMotors(hardware);
    const source = scanid ? await (await scans.get(scanid)).startPositions() : await hardware.positions();
    const positions = only(source, wanted);
    const saved = Object.keys(positions);
    const missing = wanted.filter((one) => !saved.includes(one));
    const lack = `${scanid ? `Scan ${scanid} has` : "There is"} no position of ${missing.join(", ") || "any motor"}`;
    if (saved.length === 0 || (devices.length && missing.length)) {
      refuse(`${lack}. Name only devices that ${scanid ? "it has" : "are online, and granted in config/setups.yml"}.`);
    }
    const old = await new Shelf(storage, await requester()).save(name, positions, replace);
    console.log(`Saved "${name}": ${saved.join(", ")}.`);
    if (missing.length) console.log(`${lack}, so the set-up does without.`);
    if (old) console.log(`It replaces the one that ${old.user} saved.`);
    return {
      name,
      devices: saved,
      ...old && { replaced: { user: old.user, time: old.time, positions: old.positions } },
    };
  },
});
