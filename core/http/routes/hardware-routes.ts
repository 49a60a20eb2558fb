import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { failuresOf } from "../../base/async.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import { allRows } from "../../base/listing.ts";
import { DETECTOR_TYPES, DEVICE_TYPES, type DeviceType, VALUE_TYPES } from "../../base/config/hardware-config.ts";
import { readTyped } from "../../base/typing.ts";
import {
  homeMotor,
  moveDevices,
  passingOwner,
  recalibrate,
  setShutter,
  type SingleMove,
  stopDevice,
} from "../../hardware/actions.ts";
import { toPoints } from "../../hardware/detector-channels.ts";
import { deviceView } from "../../hardware/device-view.ts";
import type { Device } from "../../hardware/device.ts";
import { SignalValue } from "../../hardware/driver-answers.ts";
import { bytesOf } from "../../model/dtype.ts";
import type { Origin } from "../../people/access/origin.ts";
import { maySee } from "../../people/records/scope.ts";
import { respond } from "../responses.ts";
import { Anything, Message, type Route, route, rowsOf, Wait } from "../route.ts";

const DeviceView = v.object({
  id: v.string(),
  name: v.string(),
  type: v.picklist(DEVICE_TYPES),
  online: v.boolean(),
  error: v.nullable(v.string()),
  locked: v.nullable(v.string()),
  alias: v.null(),
  user_tags: v.array(v.string()),
  require_staff: v.boolean(),
  inputs: v.pipe(v.array(v.string()), v.description("The devices that it is calculated from")),
  properties: Anything,
});

const ById = v.object({ id: v.string() });

const Given = v.union([v.pipe(v.number(), v.finite()), v.string(), v.boolean()]);

/** Clients send what was typed, which may still be text. */
function valueFor(device: Device, given: SignalValue | null | undefined): SignalValue {
  if (given === undefined || given === null) {
    throw new Failure("invalid", "Give the position or the distance as `value`.");
  }
  const type = device.type === "motor" ? "number" : typeof device.value;
  return typeof given === "string"
    ? readTyped({ type: type === "undefined" ? "string" : type, unit: device.unit }, given) as SignalValue
    : given;
}

function numberFor(motor: Device, given: SignalValue | null | undefined): number {
  const value = valueFor(motor, given);
  if (typeof value === "number") return value;
  throw new Failure("invalid", `${motor.name} takes a number as \`value\`.`);
}

export function hardwareRoutes({ hardware, site, baton, queue, log }: Agent): Route[] {
  /** Answers when the action has been accepted, or with `wait` when it has ended. */
  async function act(origin: Origin, wait: boolean, action: (options: SingleMove) => Promise<void>): Promise<void> {
    const owner = passingOwner(hardware, `a move by ${origin.user}`, origin);
    const accepted = Promise.withResolvers<void>();
    const options = { owner, signal: new AbortController().signal, onAccepted: accepted.resolve };
    const acting = action(options).finally(() => hardware.release(owner));
    await (wait ? acting : Promise.race([accepted.promise, acting]));
    acting.catch((error) => kindOf(error) === "aborted" || log.error("hardware", messageOf(error)));
  }

  const typed = (id: string, types: readonly DeviceType[]): Device => hardware.get(hardware.get(id).name, types);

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
            deviceView(device)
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
      handle: ({ params }) => deviceView(hardware.get(params.id)),
    }),
    route({
      method: "post",
      path: "/api/hardware/:id",
      summary: "Move, home, zero or stop a motor, or open or close a shutter. All but `stop` need the baton",
      access: "user",
      urgent: true,
      params: ById,
      query: Wait,
      body: v.object({
        function: v.picklist(["move", "rmove", "stop", "open", "close", "home", "set_position"]),
        value: v.nullish(Given),
        velocity: v.optional(v.pipe(v.number(), v.finite(), v.gtValue(0), v.description("For this move alone"))),
      }),
      output: DeviceView,
      async handle({ params: { id }, body: { function: action, value, velocity }, query: { wait }, client, origin }) {
        if (action !== "stop") baton.require(client);
        const device = typed(
          id,
          action === "open" || action === "close" ? ["shutter"] : action === "stop" ? VALUE_TYPES : ["motor"],
        );
        if (action === "stop") await stopDevice(hardware, device, origin.user);
        else if (device.type === "shutter") await setShutter(hardware, device, action === "open", origin);
        else if (action === "home") await act(origin, wait, (options) => homeMotor(hardware, device, options));
        else {
          const position = numberFor(device, value);
          await act(
            origin,
            wait,
            (options) =>
              action === "set_position"
                ? recalibrate(hardware, device, { position }, options.owner)
                : moveDevices(hardware, { [id]: position }, { ...options, velocity, relative: action === "rmove" }),
          );
        }
        return deviceView(device);
      },
    }),
    route({
      method: "put",
      path: "/api/hardware/:id",
      summary: "Set a signal's value, a motor's position, which moves it, or its offset or sign",
      access: "control",
      params: ById,
      query: Wait,
      body: v.object({ property: v.picklist(["position", "value", "offset", "sign"]), value: Given }),
      output: DeviceView,
      async handle({ params: { id }, body: { property, value: given }, query: { wait }, origin }) {
        const device = typed(id, [property === "value" ? "signal" : "motor"]);
        const value = property === "value" ? valueFor(device, given) : numberFor(device, given);
        if (property === "sign" && value !== 1 && value !== -1) throw new Failure("invalid", "A sign is 1 or -1.");
        await act(
          origin,
          wait,
          (options) =>
            property === "offset" || property === "sign"
              ? recalibrate(hardware, device, { [property]: value }, options.owner)
              : moveDevices(hardware, { [id]: value }, options),
        );
        return deviceView(device);
      },
    }),
    route({
      method: "get",
      path: "/api/hardware/:id/frame",
      summary: "The newest frame of a camera that saves its own, as little-endian bytes, with X-Dtype and X-Shape",
      access: "user",
      params: ById,
      output: "application/octet-stream",
      async handle({ params, origin }) {
        const camera = typed(params.id, DETECTOR_TYPES);
        if (!maySee(origin, { sessionid: camera.lastSession })) {
          throw new Failure("missing", `${camera.name} has no frame of yours.`);
        }
        using link = await hardware.link(camera);
        const frame = camera.can("lastFrame") ? await link.call(camera, "driver.lastFrame") : undefined;
        if (frame === undefined || frame === null) throw new Failure("missing", `${camera.name} has no frame to show.`);
        const spec = camera.description.data;
        const headers = { "x-dtype": spec.dtype, "x-shape": spec.shape.join() };
        return respond(
          bytesOf(toPoints(camera.name, spec, frame)) as BodyInit,
          "application/octet-stream",
          200,
          headers,
        );
      },
    }),
    route({
      method: "post",
      path: "/api/stop",
      summary: "Stop everything: pause the queue, abort every actor, and stop every motor",
      access: "user",
      urgent: true,
      output: Message,
      async handle({ origin }) {
        queue.pause();
        queue.abort(origin.user);
        const real = [...hardware.devices.values()].filter(({ type, inputs }) => VALUE_TYPES.includes(type) && !inputs);
        const failures = await failuresOf(real.map((device) => stopDevice(hardware, device, origin.user)));
        if (failures.length) {
          const message = `Not every motor could be stopped. ${failures.map(messageOf).join(" ")}`;
          log.error("hardware", message);
          throw new Failure("unavailable", message);
        }
        return { message: "Everything is stopped." };
      },
    }),
  ];
}
