// Schemas for the keys of several drivers.
import { v } from "gimlet";

export const Positive = v.pipe(v.number(), v.finite(), v.gtValue(0));
export const Size = v.pipe(v.number(), v.integer(), v.minValue(1));
