/**
 * All that a plugin may import, as "gimlet". Every name here is kept working in later releases.
 * @module
 */

export * as v from "valibot";

export { defineActor } from "./plugin/api/actor.ts";
export type { ActorContext, FormContext, SelectedObject } from "./plugin/api/actor.ts";
export { defineParameters, parameter } from "./plugin/api/parameters.ts";
export type { StepContext } from "./plugin/api/parameters.ts";
export { defineSession } from "./plugin/api/session.ts";
export { defineComponent } from "./plugin/api/component.ts";
export type { ComponentContext } from "./plugin/api/component-context.ts";
export { ErrorReply, MessageReply, paginated, reply } from "./plugin/api/routes.ts";
export { defineDriver } from "./plugin/api/driver.ts";
export type { DetectorDriver, MotorDriver, MotorReading, ShutterDriver } from "./plugin/api/devices.ts";
export type { SignalDriver, SignalValue, TriggerDriver } from "./plugin/api/devices.ts";
export type { ChannelSpec, Flight, FlightLine, ScanPlan, TriggerLine } from "./plugin/api/devices.ts";
export { defineCalculation } from "./plugin/api/calculation.ts";
export type { CalculationContext } from "./plugin/api/calculation.ts";
export { definePolicy } from "./plugin/api/policy.ts";
export type { PolicyContext } from "./plugin/api/policy.ts";
export { device, readOnly, refuse, strictString, unit } from "./plugin/api/fields.ts";
export { convertUnit } from "./model/units.ts";

export type { Hardware } from "./plugin/clients/hardware-client.ts";
export type { Path } from "./plugin/api/paths.ts";
export type { Scan, ScanFeed, Scans } from "./plugin/api/scans.ts";
export type { Saving } from "./plugin/clients/saving-client.ts";
export type { Metadata } from "./plugin/clients/metadata-client.ts";
export type { Alert } from "./plugin/clients/alerts-client.ts";
