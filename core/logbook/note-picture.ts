// The picture of a note: a PNG or a JPEG, known by its bytes. No other kind is taken, since an SVG can hold scripts.
import { Failure } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";
import { MAX_PICTURE_BYTES, MAX_PICTURE_SIDE } from "../model/picture-limits.ts";

export interface Picture {
  type: "image/png" | "image/jpeg";
  bytes: Uint8Array<ArrayBuffer>;
}

const PNG_START = "89504e470d0a1a0a0000000d49484452";
const JPEG_START = "ffd8ff";

/** The markers of a frame's header: baseline, extended and progressive. */
const JPEG_FRAMES = [0xffc0, 0xffc1, 0xffc2];

/** It throws a RangeError if the header is cut short. */
function headerOf(bytes: Uint8Array): { type: Picture["type"]; sides: number[] } | undefined {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const start = bytes.subarray(0, 16).toHex();
  if (start === PNG_START) return { type: "image/png", sides: [view.getUint32(16), view.getUint32(20)] };
  if (!start.startsWith(JPEG_START)) return undefined;
  for (let at = 2; view.getUint8(at) === 0xff; at += 2 + view.getUint16(at + 2)) {
    if (!JPEG_FRAMES.includes(view.getUint16(at))) continue;
    return { type: "image/jpeg", sides: [view.getUint16(at + 7), view.getUint16(at + 5)] };
  }
}

function decode(dataUrl: string): (Picture & { sides: number[] }) | undefined {
  const prefix = /^data:[\w/+.-]*;base64,/.exec(dataUrl)?.[0];
  try {
    const bytes = Uint8Array.fromBase64(prefix ? dataUrl.slice(prefix.length) : "");
    const header = headerOf(bytes);
    return header && { ...header, bytes };
  } catch {
    return undefined;
  }
}

export function readPicture(dataUrl: string): Picture {
  const picture = decode(dataUrl);
  if (!picture || picture.sides.includes(0)) {
    throw new Failure("invalid", 'The picture is not a PNG or a JPEG. Send one as "data:image/png;base64,…".');
  }
  const { type, bytes, sides } = picture;
  // A small file can unpack to more than a reader's browser can hold.
  if (bytes.length > MAX_PICTURE_BYTES || Math.max(...sides) > MAX_PICTURE_SIDE) {
    const has = `${formatBytes(bytes.length)} and ${sides.join(" × ")} pixels`;
    const limits = `${formatBytes(MAX_PICTURE_BYTES)} and ${MAX_PICTURE_SIDE} pixels a side`;
    throw new Failure("too_large", `The picture has ${has}, and the limits are ${limits}. Scale it down.`);
  }
  return { type, bytes };
}

export function dataUrlOf({ type, bytes }: Picture): string {
  return `data:${type};base64,${bytes.toBase64()}`;
}
