export const FAILURE_KINDS = [
  "invalid",
  "unauthenticated",
  "denied",
  "missing",
  "conflict",
  "too_large",
  "too_often",
  "broken",
  "aborted",
  "unavailable",
  "failed",
] as const;

/** Why something did not work. HTTP statuses and exit codes derive from it. */
export type FailureKind = typeof FAILURE_KINDS[number];

/** Problems by field name. */
export type FieldMessages = Record<string, string[]>;

/** An error whose message is written for the person who has to act on it. */
export class Failure extends Error {
  override readonly name = "Failure";
  /** Where it arose in a plugin: the frames of the plugin's own code, innermost first. */
  frames?: string[];

  constructor(readonly kind: FailureKind, message: string, readonly messages?: FieldMessages) {
    super(message);
  }
}

/** Something is wrong with a device, and not with its driver. So its message is shown without a line of the code. */
export class DeviceError extends Failure {
  constructor(message: string) {
    super("unavailable", message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function kindOf(error: unknown): FailureKind {
  return error instanceof Failure ? error.kind : "failed";
}

/** The same kind of failure, with the context that only the caller knows in front. */
export function withContext(context: string, error: unknown): Failure {
  const messages = error instanceof Failure ? error.messages : undefined;
  return withFrames(new Failure(kindOf(error), `${context}: ${messageOf(error)}`, messages), framesOf(error));
}

export function framesOf(error: unknown): string[] | undefined {
  return error instanceof Failure ? error.frames : undefined;
}

export function withFrames<F extends Failure>(failure: F, frames: string[] | undefined): F {
  if (frames?.length) failure.frames = frames;
  return failure;
}

/** An `invalid` failure whose message lists every field's problems. */
export function invalidFields(subject: string, messages: FieldMessages): Failure {
  const lines = Object.entries(messages).flatMap(([field, texts]) =>
    texts.map((text) => field === "schema" ? text : `${field}: ${text}`)
  );
  return new Failure("invalid", `${subject}: ${lines.join("; ")}`, messages);
}
