import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { stopEverything } from "../../agent/stop.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import { allRows, PAGING } from "../../base/listing.ts";
import { DETECTOR_TYPES, type DeviceType, VALUE_TYPES } from "../../base/config/hardware-config.ts";
import { recordOf } from "../../base/record.ts";
import { readTyped } from "../../base/typing.ts";
import { parseOrRefuse } from "../../base/validation.ts";
import { type Action, homeMotor, moveDevices, openShutter, recalibrate } from "../../hardware/actions.ts";
import { narrowLimits, setOptions, setUsualVelocity } from "../../hardware/adjustments.ts";
import { ChangeRow } from "../../hardware/changes.ts";
import { toPoints } from "../../hardware/detector-channels.ts";
import { deviceView } from "../../hardware/device-view.ts";
import type { Device } from "../../hardware/device.ts";
import { SignalValue } from "../../hardware/driver-answers.ts";
import { countNumbers } from "../../hardware/single-counts.ts";
import { stopDevice } from "../../hardware/stopping.ts";
import { bytesOf } from "../../model/dtype.ts";
import { maySee } from "../../people/records/scope.ts";
import { DeviceView } from "../answers.ts";
import { respond } from "../responses.ts";
import { Anything, type Identity, Message, type Route, route, rowsOf, Wait } from "../route.ts";

const ById = v.object({ id: v.string() });

const Given = v.union([v.pipe(v.number(), v.finite()), v.string(), v.boolean()]);

const Velocity = v.pipe(v.number(), v.finite(), v.gtValue(0, "It must be more than 0."));
const Limit = v.nullable(v.pipe(v.number(), v.finite()));
const Limits = v.strictTuple([Limit, Limit], "Give two numbers, as in [-5, 5].");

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

export function hardwareRoutes(agent: Agent): Route[] {
  const { hardware, gate, site, baton, log } = agent;

  /** Answers when the action has been accepted, or with `wait` when it has ended. */
  async function act({ origin, since }: Identity, wait: boolean, action: (options: Action) => Promise<void>) {
    const { user, staff, sessionid } = origin;
    const accepted = Promise.withResolvers<void>();
    const acting = gate.actAs(
      { label: `a move by ${user}`, user, staff, sessionid, since },
      undefined,
      (owner, signal) => action({ owner, signal, onAccepted: accepted.resolve }),
    );
    await (wait ? acting : Promise.race([accepted.promise, acting]));
    acting.catch((error) => kindOf(error) === "aborted" || log.error("hardware", messageOf(error)));
  }

  const typed = (id: string, types: readonly DeviceType[]): Device => hardware.get(hardware.get(id).name, types);

  function adjustment(id: string, property: string, value: unknown): (action: Action) => Promise<void> {
    const read = <T>(schema: v.GenericSchema<unknown, T>): T =>
      parseOrRefuse(schema, value, `The value of ${property} is not valid`);
    if (property === "options") return (action) => setOptions(gate, hardware.get(id), read(Anything), action);
    if (property === "velocity") {
      return (action) => setUsualVelocity(gate, typed(id, ["motor"]), read(v.nullable(Velocity)), action);
    }
    return (action) => narrowLimits(gate, typed(id, VALUE_TYPES), read(v.nullable(Limits)) ?? [null, null], action);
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
            deviceView(device)
          ),
        ),
    }),
    route({
      method: "put",
      path: "/api/hardware",
      summary: "Move motors and set signals, together. Nothing moves if one target is refused",
      access: "control",
      urgent: true,
      query: Wait,
      body: v.object({ targets: recordOf(v.string(), Given), relative: v.optional(v.boolean(), false) }),
      output: rowsOf(DeviceView),
      async handle(call) {
        const { body: { targets: given, relative }, query: { wait } } = call;
        const devices = Object.keys(given).map((id) => typed(id, relative ? ["motor"] : VALUE_TYPES));
        if (devices.length === 0) throw new Failure("invalid", "Name at least one device in `targets`.");
        const targets = Object.fromEntries(
          devices.map((one) => [one.name, (one.type === "motor" ? numberFor : valueFor)(one, given[one.name])]),
        );
        await act(call, wait, (options) => moveDevices(gate, targets, { ...options, relative }));
        return allRows(devices.map((device) => deviceView(device)));
      },
    }),
    route({
      method: "post",
      path: "/api/counts",
      summary: "Count once, and give the single numbers. It makes no queue item and no scan, and nothing is recorded",
      access: "control",
      quiet: true,
      urgent: true,
      body: v.object({
        seconds: v.pipe(v.number(), v.minValue(0), v.maxValue(60)),
        detectors: v.optional(v.pipe(v.array(v.string()), v.description("The default group, unless they are named"))),
      }),
      output: v.object({ values: recordOf(v.string(), v.number()) }),
      async handle({ body: { seconds, detectors }, origin: { user, staff, sessionid }, since, request }) {
        const devices = hardware.detectorNames(detectors).map((name) => hardware.get(name));
        if (devices.length === 0) {
          throw new Failure("invalid", "Name the `detectors`, since the site has no default group.");
        }
        const person = { label: `a count by ${user}`, user, staff, sessionid, since, brief: true };
        return {
          values: await gate.actAs(
            person,
            request.signal,
            (owner, signal) => countNumbers(gate, devices, seconds, owner, signal),
          ),
        };
      },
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
      summary:
        "Move, home, zero or stop a motor, or open or close a shutter. All but `stop` and `close` need the baton",
      access: "user",
      urgent: true,
      params: ById,
      query: Wait,
      body: v.object({
        function: v.picklist(["move", "rmove", "stop", "open", "close", "home", "set_position"]),
        value: v.nullish(Given),
        velocity: v.optional(v.pipe(Velocity, v.description("For this move alone"))),
      }),
      output: DeviceView,
      async handle(call) {
        const { params: { id }, body: { function: action, value, velocity }, query: { wait }, client, origin } = call;
        const { user, sessionid } = origin;
        if (action !== "stop" && action !== "close") baton.require(client);
        const device = typed(
          id,
          action === "open" || action === "close" ? ["shutter"] : action === "stop" ? VALUE_TYPES : ["motor"],
        );
        if (action === "stop") await stopDevice(gate, device, { by: user, user, sessionid });
        else if (action === "open") await act(call, true, (options) => openShutter(gate, device, options, false));
        else if (action === "close") await act(call, true, ({ owner }) => gate.shutters.get(device)!.close(owner));
        else if (action === "home") await act(call, wait, (options) => homeMotor(gate, device, options));
        else {
          const position = numberFor(device, value);
          await act(
            call,
            wait,
            (options) =>
              action === "set_position"
                ? recalibrate(gate, device, { position }, options)
                : moveDevices(gate, { [id]: position }, { ...options, velocity, relative: action === "rmove" }),
          );
        }
        return deviceView(device);
      },
    }),
    route({
      method: "put",
      path: "/api/hardware/:id",
      summary:
        "Set a signal's value, or a motor's position, which moves it. Or set, to last: a motor's offset, sign or " +
        "usual velocity, narrower limits, or a calculation's options",
      access: "control",
      params: ById,
      query: Wait,
      body: v.object({
        property: v.picklist(["position", "value", "offset", "sign", "velocity", "limits", "options"]),
        value: v.nullable(v.union([...Given.options, Limits, Anything])),
      }),
      output: DeviceView,
      async handle(call) {
        const { params: { id }, body: { property, value: sent }, query: { wait } } = call;
        if (property === "velocity" || property === "limits" || property === "options") {
          await act(call, true, adjustment(id, property, sent));
          return deviceView(hardware.get(id));
        }
        const given = parseOrRefuse(Given, sent, `The value of ${property} is not valid`);
        const device = typed(id, [property === "value" ? "signal" : "motor"]);
        const value = property === "value" ? valueFor(device, given) : numberFor(device, given);
        if (property === "sign" && value !== 1 && value !== -1) throw new Failure("invalid", "A sign is 1 or -1.");
        // The sign that is shown has the controller's in it.
        const own = property === "sign" ? Number(value) * (device.raw?.sign ?? 1) : value;
        await act(
          call,
          wait,
          (options) =>
            property === "offset" || property === "sign"
              ? recalibrate(gate, device, { [property]: own }, options)
              : moveDevices(gate, { [id]: value }, options),
        );
        return deviceView(device);
      },
    }),
    route({
      method: "get",
      path: "/api/hardware/:id/changes",
      summary: "What was done to a device in your beamline sessions, newest first",
      access: "user",
      params: ById,
      query: v.object(PAGING),
      output: rowsOf(ChangeRow),
      handle: ({ params, origin, query }) => gate.changes.list(hardware.get(params.id), origin, query),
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
      summary: "Stop everything: pause the queue, abort every actor, stop every motor and hold every ramp",
      access: "user",
      urgent: true,
      output: Message,
      handle: async ({ origin }) => ({ message: await stopEverything(agent, origin) }),
    }),
  ];
}
