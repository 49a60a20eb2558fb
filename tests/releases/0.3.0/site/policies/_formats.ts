// The formats that users know from Python: `{key}`, `%04d` and `%Y%m%d`.
import { type PolicyContext, refuse, v } from "gimlet";

type Time = PolicyContext<unknown>["now"];

/** "hdf5" is what BLISS once called its own writer. */
export const Writer = v.pipe(
  v.picklist(["nexus", "null", "external", "hdf5"]),
  v.transform((name) => name === "hdf5" ? "nexus" as const : name),
);

const NUMBER_FIELD = /%(0?)(\d{0,2})[di]/;

export const NumberFormat = v.pipe(
  v.string(),
  v.regex(new RegExp(`^[\\w-]*${NUMBER_FIELD.source}[\\w-]*$`), "Write a format such as %04d."),
);

export function formatNumber(format: string, number: number): string {
  return format.replace(
    NUMBER_FIELD,
    (_all, zero: string, width: string) => String(number).padStart(Number(width), zero || " "),
  );
}

const MONTHS = "January February March April May June July August September October November December".split(" ");
const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");

export function formatDate(format: string, { year, month, day, hour, minute, second }: Time): string {
  const pad = (value: number, width = 2): string => String(value).padStart(width, "0");
  const date = new Date(Date.UTC(year, month - 1, day));
  const [monthName, dayName] = [MONTHS[month - 1]!, DAYS[date.getUTCDay()]!];
  const fields: Record<string, string> = {
    ...{
      Y: String(year),
      y: pad(year % 100),
      m: pad(month),
      d: pad(day),
      H: pad(hour),
      M: pad(minute),
      S: pad(second),
    },
    ...{
      B: monthName,
      b: monthName.slice(0, 3),
      A: dayName,
      a: dayName.slice(0, 3),
      F: `${year}-${pad(month)}-${pad(day)}`,
    },
    j: pad((date.getTime() - Date.UTC(year, 0, 0)) / 86_400_000, 3),
  };
  return format.replace(
    /%(.?)/g,
    (code, letter: string) =>
      fields[letter] ??
        refuse(
          `The date format has ${code}, which is not known. Use ${
            Object.keys(fields).map((key) => `%${key}`).join(" ")
          }.`,
        ),
  );
}

/** The keys that a template names. */
export function keysOf(template: string): string[] {
  return [...template.matchAll(/\{([^{}:]*)(?::[^{}]*)?\}/g)].map(([, key]) => key!);
}

/** Fills in `{key}` and `{key:04d}`. `valueOf` gives a key's value, or undefined to leave the key standing. */
export function fill(template: string, valueOf: (key: string) => string | number | undefined): string {
  return template.replace(/\{([^{}:]*)(?::([^{}]*))?\}/g, (_all, key: string, format?: string) => {
    const value = valueOf(key);
    if (value === undefined) return `{${key}}`;
    if (format === undefined) return String(value);
    const usable = /^0?\d{0,2}d$/.test(format) && Number.isInteger(Number(value));
    return usable
      ? formatNumber(`%${format}`, Number(value))
      : refuse(`{${key}:${format}} cannot format ${value}. Only whole numbers take a format, such as 04d.`);
  });
}
