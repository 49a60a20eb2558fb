import { defineActor, device, v } from "gimlet";
import { travelSeconds } from "../_shared/counting.ts";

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
  async timeEstimate({ targets }, { hardware }) {
    const travels = Object.entries(targets).map(([name, to]) =>
      typeof to === "number" ? travelSeconds(hardware, name, [to]) : 0
    );
    return Math.max(...await Promise.all(travels));
  },
  run: ({ args, hardware }) => hardware.move(args.targets),
});
