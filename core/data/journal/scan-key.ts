const ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";

/** A ULID, as BLISS uses: 10 letters of time and 16 of chance, so that keys sort by age. */
export function newKey(): string {
  const now = Date.now();
  const time = Array.from({ length: 10 }, (_, index) => Math.floor(now / 32 ** (9 - index)) % 32);
  return [...time, ...crypto.getRandomValues(new Uint8Array(16))].map((value) => ALPHABET[value % 32]).join("");
}
