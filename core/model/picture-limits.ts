// The limits of a note's picture, to which the console scales one down.
export const MAX_PICTURE_BYTES = 1_000_000;
export const MAX_PICTURE_SIDE = 4096;
