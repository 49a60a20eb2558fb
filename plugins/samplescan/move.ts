import { defineActor, device, v } from "gimlet";

export default defineActor({
  title: "Move",
  description: "Move motors and set signals, together. Nothing moves if one target is past its limit",
  metatype: null,
  schema: v.object({
    targets: v.pipe(
      v.record(device("settable"), v.union([v.number(), v.boolean(), v.string()])),
      v.minEntries(1, "Name at least one device."),
      v.title("Targets"),
      v.description("Such as samx=1.5 filter=open"),
    ),
  }),
  async timeEstimate({ targets }, { estimate }) {
    const positions = Object.entries(targets).flatMap(([name, to]) => typeof to === "number" ? [[name, [to]]] : []);
    if (positions.length === 0) return 0;
    return (await estimate("pointscan", { positions: Object.fromEntries(positions), countTime: 0 })).seconds;
  },
  async run({ args: { targets }, hardware }) {
    const named = (await hardware.list()).filter(({ name }) => Object.hasOwn(targets, name));
    // A device that cannot be read, as a wheel between two positions, may still be moved.
    const read = () =>
      Promise.all(
        named.map(({ name, type }) =>
          (type === "motor" ? hardware.motor(name).position() : hardware.signal(name).get())
            .then((value) => typeof value === "number" ? Number(value.toPrecision(7)) : value, () => "unknown")
        ),
      );
    const from = await read();
    await hardware.move(targets);
    const to = await read();
    named.forEach(({ name }, index) => console.log(`${name}: ${from[index]} → ${to[index]}`));
  },
});
