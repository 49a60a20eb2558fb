// Finds the limits of one value that have become tighter for a program.

const LOWER = ["minimum", "exclusiveMinimum", "minLength", "minItems"];
const UPPER = ["maximum", "exclusiveMaximum", "maxLength", "maxItems"];

/** Patterns cannot be compared, so they are tried on texts of the kinds that Gimlet's patterns are about. */
const TEXTS = [
  ...[
    "a.ts",
    "a.yml",
    "a.yaml",
    "127.0.0.1",
    "127.0.0.1:5064",
    "host.example:80",
    "%d",
    "%04d",
    "BL:m1",
    "-1.5",
    "\r\n",
  ],
  ...Array.from({ length: 300 }, (_, length) => "a".repeat(length)),
  ...Array.from({ length: 256 }, (_, code) => String.fromCharCode(code))
    .flatMap((letter) => [letter, `a${letter}`, `a${letter}a`, `${letter}.ts`, `${letter}.yml`]),
];

const fits = (text, pattern = "") => new RegExp(pattern).test(text);

/** The bound that a schema has under this name, or that follows from its others. */
function boundOf(schema, name) {
  const { const: value, minimum, maximum, exclusiveMinimum, exclusiveMaximum } = schema;
  if (value !== undefined) return name.endsWith("Length") ? value.length : value;
  const implied = {
    minimum: exclusiveMinimum,
    maximum: exclusiveMaximum,
    exclusiveMinimum: minimum - Number.EPSILON * Math.max(1, Math.abs(minimum)),
    exclusiveMaximum: maximum + Number.EPSILON * Math.max(1, Math.abs(maximum)),
  };
  return schema[name] ?? implied[name];
}

export function limitBreaks(was, is, way) {
  if (way === "gives") {
    return [
      was.type === "integer" && is.type === "number" && "may now have a fraction",
      was.type === "array" && is.readOnly && !was.readOnly && "is now read-only",
      was.minItems > (is.minItems ?? 0) && "may now be shorter",
    ].filter(Boolean);
  }
  const tighter = [
    ...LOWER.filter((name) => name in is && !(boundOf(was, name) >= is[name])),
    ...UPPER.filter((name) => name in is && !(boundOf(was, name) <= is[name])),
    ...["format", "multipleOf"].filter((name) => name in is && was[name] !== is[name]),
  ];
  const texts = "const" in was ? [was.const] : is.pattern === was.pattern ? [] : TEXTS;
  const refused = texts.find((text) => fits(text, was.pattern) && !fits(text, is.pattern));
  return [
    ...tighter.map((name) => `now has the ${name} ${is[name]}`),
    refused !== undefined && `no longer takes ${JSON.stringify(refused)}`,
    was.type === "number" && is.type === "integer" && "no longer takes a fraction",
    was.type === "array" && was.readOnly && !is.readOnly && "no longer takes a read-only list",
  ].filter(Boolean);
}
