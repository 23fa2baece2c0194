/** Told how far a long job has come, from 0 to 1. */
export type Progress = (fraction: number) => void
