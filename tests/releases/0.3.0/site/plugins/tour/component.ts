// Launching actors: with callbacks, from a mapped route, and with a function that the component hands to its actor.
import { defineComponent, v } from "gimlet";

export default defineComponent({
  actors: ["visit"],

  routes: (route) => [
    route.post("/launch", {
      control: true,
      input: v.object({ stops: v.number(), mode: v.picklist(["append", "first", "next", "beside"]) }),
      async handle({ input: { stops, mode }, actors, emit }) {
        const tell =
          (event: string) =>
          ({ uid, values, result, error }: { uid: string; values: object; result: unknown; error: unknown }) =>
            emit(event, { uid, values, result, error });
        const callbacks = {
          onStart: tell("start"),
          onSuccess: tell("success"),
          onError: tell("error"),
          onRemove: tell("remove"),
        };
        return { uid: await actors.launch("visit", { args: { stops }, mode, ...callbacks }) };
      },
    }),

    route.actor("/later", "visit", { mode: "append" }),

    route.actor("/now", "visit", {
      mode: "beside",
      wait: true,
      async preprocess({ input, sampleid, metadata, storage }) {
        const sample = sampleid === undefined ? undefined : await metadata.sample(sampleid);
        // The actor has no grant to the records. This runs here whenever the actor calls it.
        async function save(x: number): Promise<string> {
          await storage.set("last", x);
          return `${sample?.name}_${x}`;
        }
        return { args: { stops: Math.min(Number(input.stops), 3) }, extras: { save } };
      },
    }),

    route.get("/state", {
      handle: async ({ call, hardware, saving, storage }) => ({
        notes: await call("notes", "count"),
        samx: await hardware.motor("samx").position(),
        folder: await saving.getPath(),
        last: await storage.get("last"),
      }),
    }),
  ],
});
