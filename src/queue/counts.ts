// What became of every span that was accepted.

export const NO_COUNTS = { accepted: 0, exported: 0, queued: 0, setAside: 0, duplicates: 0, rejectedByBackEnd: 0 };
export type Counts = typeof NO_COUNTS;

/** Nothing if the stored counts are absent or damaged. */
export function parseCounts(json = ''): Counts | undefined {
  try {
    const counts = JSON.parse(json) as Counts;
    const { accepted, exported, queued, setAside, duplicates, rejectedByBackEnd } = counts;
    return accepted === exported + queued + setAside + duplicates + rejectedByBackEnd ? counts : undefined;
  } catch {
    return undefined;
  }
}
