import { defineActor, refuse, v } from "gimlet";
import { compare, Devices, only, realMotors, realOnes, ScanId, shown } from "./_positions.ts";
import { Name, type Positions, Shelf } from "./_shelf.ts";

export default defineActor({
  title: "Restore a set-up",
  description: "Go back to a set-up, or to where a scan began. Nothing moves if one device cannot",
  metatype: null,
  schema: v.object({
    name: v.optional(v.pipe(Name, v.title("Name"))),
    scanid: v.optional(ScanId),
    devices: v.optional(v.pipe(Devices, v.description("By default all of a set-up's, or a scan's motors"))),
  }),
  // Whether the set-up exists is not asked yet, since an item ahead in the queue may save it.
  validate: ({ name, scanid }) => ({ schema: !name === !scanid && "Give either a name or a scanid." }),
  async run({ args: { name, scanid, devices = [] }, hardware, scans, storage, requester, dryRun }) {
    const shelf = new Shelf(storage, await requester());
    const label = name ? `the set-up "${name}"` : `the start of scan ${scanid}`;
    const setup = name ? await shelf.find(name) : undefined;
    if (dryRun && !setup) return console.log(`A dry run does not know ${label}, and leaves its moves out.`);
    if (name && !setup) refuse(await shelf.notFound(name));
    const all: Positions = setup?.positions ?? await (await scans.get(scanid!)).startPositions();

    const named = devices.length ? await realOnes(hardware, devices) : undefined;
    const lacking = named?.filter((one) => !Object.hasOwn(all, one)) ?? [];
    if (lacking.length) refuse(`There is no position of ${lacking.join(", ")} in ${label}. Name other devices.`);
    const rows = await compare(hardware, only(all, named ?? (setup ? Object.keys(all) : await realMotors(hardware))));
    if (rows.length === 0) refuse(`None of this site's motors is in ${label}. Choose another scan.`);
    const problems = rows.flatMap(({ device, problem }) => problem ? `${device}: ${problem}` : []);
    if (problems.length) {
      refuse(`Nothing has moved. ${problems.join(" ")} To restore the others, name them in devices.`);
    }

    const moves = rows.filter(({ differs }) => differs);
    if (moves.length) await hardware.move(Object.fromEntries(moves.map(({ device, saved }) => [device, saved])));
    else console.log(`Nothing differs from ${label}.`);
    for (const { device, now, saved, unit } of moves) console.log(`${device}: ${shown(now)} → ${shown(saved, unit)}`);
    return { moved: Object.fromEntries(moves.map(({ device, now, saved }) => [device, { from: now, to: saved }])) };
  },
});
