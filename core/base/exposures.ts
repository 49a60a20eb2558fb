/** Follows the parts of one count, and tells when none is exposing any more while some are still being read out. */
export class Exposures<Part> {
  #exposing: Set<Part>;
  #unanswered: number;

  constructor(parts: readonly Part[], private readonly onReadout?: () => void) {
    this.#exposing = new Set(parts);
    this.#unanswered = parts.length;
  }

  exposed(part: Part): void {
    if (this.#exposing.delete(part) && this.#exposing.size === 0 && this.#unanswered > 0) this.onReadout?.();
  }

  answered(part: Part): void {
    this.#unanswered--;
    this.exposed(part);
  }
}
