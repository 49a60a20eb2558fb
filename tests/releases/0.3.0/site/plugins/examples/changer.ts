import { defineActor, v } from "gimlet";

export default defineActor({
  schema: v.object({ slots: v.array(v.number()) }),

  async run({ args, actors, ask, notify }) {
    const empty: number[] = [];
    for (const y of args.slots) {
      const { skipped } = await actors.run("slot", { y }).catch(async (error) => {
        const question = `${error.message} Is the slot at ${y} in the beam now?`;
        if (!await ask(question, { timeout: 900, default: false })) return { skipped: "Nobody could help." };
        return await actors.run("slot", { y, aligns: false });
      });
      if (skipped) empty.push(y);
    }
    if (empty.length) notify(`Nothing was measured at ${empty.join(" and ")}.`);
    return { empty };
  },
});
