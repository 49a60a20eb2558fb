/**
 * Waiting, retrying and framing for drivers, and pictures, as "gimlet/kit". Times are in seconds. Every name here is
 * kept working in later releases.
 * @module
 */

export { Notifier, poll, retry, sleep, within } from "./base/async.ts";
export { concatBytes } from "./base/bytes.ts";
export { DeviceError, messageOf } from "./base/errors.ts";
export { encodePng } from "./base/png.ts";
export { decodeCbor } from "./plugin/kit/cbor.ts";
export { sleepExactly } from "./plugin/kit/sleep-exactly.ts";
export { connectTo, FrameReader, send } from "./plugin/kit/tcp.ts";
