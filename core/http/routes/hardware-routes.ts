import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import { allRows } from "../../base/listing.ts";
import { DEVICE_TYPES } from "../../base/config/hardware-config.ts";
import { moveMotors } from "../../hardware/actions.ts";
import type { Device } from "../../hardware/device.ts";
import { stopMotor } from "../../hardware/motors.ts";
import { Anything, type Identity, Message, type Route, route, rowsOf, Wait } from "../route.ts";

const DeviceView = v.object({
  id: v.string(),
  name: v.string(),
  type: v.picklist(DEVICE_TYPES),
  online: v.boolean(),
  error: v.nullable(v.string()),
  locked: v.nullable(v.string()),
  alias: v.null(),
  user_tags: v.array(v.string()),
  properties: Anything,
});

const ById = v.object({ id: v.string() });

/** Daiquiri's client sends what was typed, which may still be text. */
const Position = v.pipe(
  v.union([v.number(), v.pipe(v.string(), v.trim(), v.decimal())]),
  v.transform(Number),
  v.finite(),
);

export function hardwareRoutes({ hardware, site, baton, queue, log }: Agent): Route[] {
  /** Answers when the move has been accepted, or with `wait` when it has ended. */
  async function move(
    motor: Device,
    value: number | undefined,
    relative: boolean,
    wait: boolean,
    { origin }: Identity,
  ): Promise<void> {
    if (value === undefined) throw new Failure("invalid", "Give the position or the distance as `value`.");
    const owner = { label: `a move by ${origin.user}` };
    const accepted = Promise.withResolvers<void>();
    const options = { owner, relative, signal: new AbortController().signal, onAccepted: accepted.resolve };
    const moving = moveMotors(hardware, { [motor.name]: value }, options).finally(() => hardware.release(owner));
    await (wait ? moving : Promise.race([accepted.promise, moving]));
    moving.catch((error) => kindOf(error) === "aborted" || log.error("hardware", messageOf(error)));
  }

  return [
    route({
      method: "get",
      path: "/api/hardware",
      summary: "The devices",
      access: "user",
      query: v.object({ type: v.optional(v.string()) }),
      output: rowsOf(DeviceView),
      handle: ({ query }) =>
        allRows(
          [...hardware.devices.values()].filter(({ type }) => type === (query.type ?? type)).map((device) =>
            device.view()
          ),
        ),
    }),
    route({
      method: "get",
      path: "/api/hardware/groups",
      summary: "The groups of devices that hardware.yml names",
      access: "user",
      output: rowsOf(v.object({ groupid: v.string(), name: v.string(), objects: v.array(v.string()) })),
      handle: () =>
        allRows(
          Object.entries(site.hardware.groups).map(([groupid, objects]) => ({ groupid, name: groupid, objects })),
        ),
    }),
    route({
      method: "get",
      path: "/api/hardware/:id",
      summary: "One device",
      access: "user",
      params: ById,
      output: DeviceView,
      handle: ({ params }) => hardware.get(params.id).view(),
    }),
    route({
      method: "post",
      path: "/api/hardware/:id",
      summary: "Move or stop a motor, or open or close a shutter. All but `stop` need the baton",
      access: "user",
      params: ById,
      query: Wait,
      body: v.object({ function: v.picklist(["move", "rmove", "stop", "open", "close"]), value: v.nullish(Position) }),
      output: DeviceView,
      async handle(call) {
        const { params: { id }, body: { function: action, value }, query, client, origin } = call;
        if (action !== "stop") baton.require(client);
        const device = hardware.get(
          hardware.get(id).name,
          action === "open" || action === "close" ? ["shutter"] : ["motor"],
        );
        if (action === "stop") await stopMotor(hardware, device, origin.user);
        else if (device.type === "shutter") await hardware.setShutter(device, action === "open");
        else await move(device, value ?? undefined, action === "rmove", query.wait, call);
        return device.view();
      },
    }),
    route({
      method: "put",
      path: "/api/hardware/:id",
      summary: "Set a motor's position, which moves it",
      access: "control",
      params: ById,
      query: Wait,
      body: v.object({ property: v.picklist(["position"]), value: Position }),
      output: DeviceView,
      async handle(call) {
        const motor = hardware.get(hardware.get(call.params.id).name, ["motor"]);
        await move(motor, call.body.value, false, call.query.wait, call);
        return motor.view();
      },
    }),
    route({
      method: "post",
      path: "/api/stop",
      summary: "Stop everything: pause the queue, abort every actor, and stop every motor",
      access: "user",
      output: Message,
      async handle({ origin }) {
        queue.pause();
        queue.abort(origin.user);
        const motors = [...hardware.devices.values()].filter(({ type }) => type === "motor");
        const stops = await Promise.allSettled(motors.map((motor) => stopMotor(hardware, motor, origin.user)));
        const failures = stops.flatMap((stop) => stop.status === "rejected" ? messageOf(stop.reason) : []);
        if (failures.length) {
          const message = `Not every motor could be stopped. ${failures.join(" ")}`;
          log.error("hardware", message);
          throw new Failure("unavailable", message);
        }
        return { message: "Everything is stopped." };
      },
    }),
  ];
}
