/** For fast-check: a fixed seed and a short run, unless `npm run fuzz` asks for a long one. */
export const fuzzParameters = {
  seed: Number(process.env.FUZZ_SEED ?? 20_554),
  numRuns: Number(process.env.FUZZ_RUNS ?? 300),
};
