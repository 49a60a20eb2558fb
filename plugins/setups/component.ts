import { type ComponentContext, defineComponent, ErrorReply, MessageReply, paginated, reply, v } from "gimlet";
import { compare, Comparison, only, realMotors, ScanId } from "./_positions.ts";
import { Name, type Positions, Shelf } from "./_shelf.ts";

const Row = v.object({
  name: v.string(),
  time: v.number(),
  user: v.string(),
  proposal: v.pipe(v.nullable(v.string()), v.description("Null for one that all proposals have")),
  devices: v.array(v.string()),
});

const ByName = v.object({ name: Name });

interface Asking extends Pick<ComponentContext, "storage"> {
  user: { name: string; staff: boolean };
  session?: { proposal: string };
}

function shelfOf({ storage, user: { name, staff }, session }: Asking): Shelf {
  return new Shelf(storage, { name, staff, proposal: session?.proposal });
}

async function compared({ hardware }: Pick<ComponentContext, "hardware">, positions: Positions): Promise<unknown> {
  const rows = await compare(hardware, positions);
  return { total: rows.length, rows };
}

export default defineComponent({
  routes: (route) => [
    route.get("/", {
      summary: "The set-ups of your proposal, and those that all have, newest first",
      output: { 200: paginated(Row) },
      async handle(context) {
        const all = await shelfOf(context).list();
        return { total: all.length, rows: all.map((setup) => ({ ...setup, devices: Object.keys(setup.positions) })) };
      },
    }),
    route.get("/scans/:scanid", {
      summary: "Where each motor stood when a scan began, and where it is now",
      params: v.object({ scanid: ScanId }),
      output: { 200: paginated(Comparison) },
      async handle(context) {
        const scan = await context.scans.get(context.params.scanid);
        return await compared(context, only(await scan.startPositions(), await realMotors(context.hardware)));
      },
    }),
    route.get("/:name", {
      summary: "Where a set-up has each of its devices, and where that is now",
      params: ByName,
      output: { 200: paginated(Comparison), 404: ErrorReply },
      async handle(context) {
        const [shelf, { name }] = [shelfOf(context), context.params];
        const setup = await shelf.find(name);
        return setup ? await compared(context, setup.positions) : reply(404, { error: await shelf.notFound(name) });
      },
    }),
    route.delete("/:name", {
      summary: "Remove a set-up. One that all proposals have is removed only by staff",
      control: true,
      params: ByName,
      output: { 200: MessageReply, 403: ErrorReply, 404: ErrorReply },
      async handle(context) {
        const [shelf, { name }] = [shelfOf(context), context.params];
        const setup = await shelf.find(name);
        if (!setup) return reply(404, { error: await shelf.notFound(name) });
        if (setup.proposal === null && !context.user.staff) {
          return reply(403, { error: `All proposals have "${name}". Ask staff to remove it.` });
        }
        await shelf.remove(setup);
        return { message: `Removed "${name}", which ${setup.user} saved.` };
      },
    }),
  ],
});
