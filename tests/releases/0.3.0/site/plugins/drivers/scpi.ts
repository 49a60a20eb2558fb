// Instruments that take commands and give replies as lines over TCP, SCPI among them. hardware.yml says which lines.
import { defineDriver, v } from "gimlet";
import { Positive, Size } from "./_fields.ts";
import { ARRAYS, type WireType } from "./_numbers.ts";
import { detector } from "./_scpi/detector.ts";
import { Instrument } from "./_scpi/instrument.ts";
import { motor, shutter } from "./_scpi/movers.ts";
import { signal } from "./_scpi/signal.ts";
import { command, hasPlace, Pattern, Whole } from "./_scpi/text.ts";

/** One command, or a list of them. */
function commands(...names: string[]) {
  const listed = v.pipe(v.unknown(), v.transform((given): unknown => typeof given === "string" ? [given] : given));
  return v.pipe(listed, v.array(command(...names)));
}

const Terminator = v.optional(
  v.pipe(v.string(), v.regex(/^[^\d.\\-]{1,8}$/, 'Write it in double quotes, as in "\\r\\n", and without digits.')),
  "\n",
);
const Question = v.optional(v.strictObject({ query: command(), reply: Pattern }));

const Text = v.pipe(v.union([v.string(), v.number()]), v.transform(String), command());

/** Names that the instrument has itself, or its word for each name. */
const Choices = v.pipe(
  v.union([v.array(Text), v.record(v.string(), Text)], "Give a list of words, or a word for each name."),
  v.transform((given) => new Map(Array.isArray(given) ? given.map((word) => [word, word]) : Object.entries(given))),
  v.check((words) => words.size > 0, "Give at least one choice."),
  v.check((words) => new Set(words.values()).size === words.size, "Two choices have the same word."),
);

const TIMES = ["seconds", "milliseconds"];
const DETECTOR = {
  prepare: v.optional(commands(...TIMES), []),
  start: v.optional(commands(...TIMES), []),
  query: command(...TIMES),
  pattern: v.optional(Pattern),
};

export default defineDriver({
  options: v.strictObject({
    host: v.pipe(v.string(), v.nonEmpty()),
    port: v.optional(v.pipe(Size, v.maxValue(65_535)), 5025),
    write_terminator: Terminator,
    read_terminator: Terminator,
    timeout: v.optional(Positive, 3),
    setup: v.optional(commands(), []),
    acknowledge: v.optional(Whole),
    identify: Question,
    errors: Question,
  }),
  setup: (options) => new Instrument(options),

  counter: {
    settings: v.strictObject(DETECTOR),
    connect: (settings, { shared }) => detector(shared, settings),
  },

  mca: {
    settings: v.strictObject({
      ...DETECTOR,
      channels: Size,
      separator: v.optional(Pattern, ","),
      binary: v.optional(v.picklist(Object.keys(ARRAYS) as WireType[])),
      byte_order: v.optional(v.picklist(["big", "little"]), "big"),
    }),
    connect: (settings, { shared }) => detector(shared, settings),
  },

  motor: {
    settings: v.strictObject({
      query: command(),
      pattern: v.optional(Pattern),
      move: v.pipe(commands("position"), v.check((all) => all.some(hasPlace), "Put {position} where the target goes.")),
      stop: commands(),
      state: v.optional(v.strictObject({ query: command(), moving: Whole, idle: Whole, fault: v.optional(Whole) })),
      tolerance: Positive,
      velocity: v.optional(Positive),
    }),
    connect: (settings, { shared }) => motor(shared, settings),
  },

  shutter: {
    settings: v.strictObject({
      open: commands(),
      close: commands(),
      state: v.strictObject({
        query: command(),
        open: Whole,
        closed: Whole,
        moving: v.optional(Whole),
        fault: v.optional(Whole),
      }),
    }),
    connect: (settings, { name, shared }) => shutter(shared, name, settings),
  },

  signal: {
    settings: v.pipe(
      v.strictObject({
        query: command(),
        pattern: v.optional(Pattern),
        set: v.optional(
          v.pipe(commands("value"), v.check((all) => all.some(hasPlace), "Put {value} where the value goes.")),
        ),
        stop: v.optional(v.pipe(commands(), v.minLength(1, "Give the command that ends a ramp."))),
        holds: v.optional(v.picklist(["number", "text", "boolean"])),
        choices: v.optional(Choices),
        moving: v.optional(Whole),
      }),
      v.check(({ holds, choices }) => !(holds && choices), "Give holds or choices, and not both."),
    ),
    connect: (settings, { shared }) => signal(shared, settings),
  },
});
