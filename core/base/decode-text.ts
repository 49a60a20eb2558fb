// Apart from text.ts, since each Worker loads that and has no use for this library.
import { getBOMEncoding, legacyHookDecode } from "@exodus/bytes/encoding-lite.js";

export class UndecodableText extends Error {
  constructor(readonly line: number) {
    super("This line has a character that is neither UTF-8 nor UTF-16. Save the file as UTF-8.");
  }
}

/** As the WHATWG Encoding standard has it: by the byte-order mark, or else as UTF-8. Each line ends in "\n". */
export function decodeText(bytes: Uint8Array): string {
  try {
    return new TextDecoder(getBOMEncoding(bytes) ?? "utf-8", { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    // This gives U+FFFD for what it cannot decode, so it serves only to find the line.
    throw new UndecodableText(legacyHookDecode(bytes).split("\ufffd")[0]!.split(/\r\n?|\n/).length);
  }
}
