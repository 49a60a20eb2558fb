export interface Metric {
  name: string;
  help: string;
  type?: "gauge" | "counter";
  /** One value, or one for each set of labels. A null is left out. */
  values: number | null | [labels: Record<string, string | number>, value: number | null][];
}

export const METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8";

function labelsText(labels: Record<string, string | number>): string {
  const escape = (value: string | number): string => String(value).replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
  const pairs = Object.entries(labels).map(([name, value]) => `${name}="${escape(value)}"`);
  return pairs.length ? `{${pairs.join(",")}}` : "";
}

/** Prometheus's text format. Each name gets the prefix `gimlet_`. */
export function metricsText(metrics: Metric[]): string {
  return metrics.flatMap(({ name, help, type = "gauge", values }) => [
    `# HELP gimlet_${name} ${help}\n# TYPE gimlet_${name} ${type}\n`,
    ...(Array.isArray(values) ? values : [[{}, values] as const])
      .map(([labels, value]) => value === null ? "" : `gimlet_${name}${labelsText(labels)} ${value}\n`),
  ]).join("");
}
