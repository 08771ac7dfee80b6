// When to offer again what the back end has refused. It may have been throttling, or been mended since.

const FIRST_MS = 10_000;
const LONGEST_MS = 3_600_000;
/** A steady trickle of bad spans must not have all earlier ones sent over and over. */
const START_ANEW_MS = 600_000;

export class SecondChances {
  /** Since the last time that nothing was set aside. */
  offers = 0;
  private timer: NodeJS.Timeout | undefined;
  private startedAt = 0;
  private highestId = 0;

  constructor(private readonly offerAgain: () => void) {}

  /** `wasWell` says that the back end has taken other spans since it last refused some. */
  setAside(ids: number[], wasWell: boolean): void {
    const highestId = Math.max(...ids);
    const isNewTrouble = wasWell && highestId > this.highestId && performance.now() - this.startedAt > START_ANEW_MS;
    this.highestId = Math.max(this.highestId, highestId);
    if (isNewTrouble) this.stop();
    if (this.timer) return;
    if (this.offers === 0) this.startedAt = performance.now();
    this.timer = setTimeout(() => this.offer(), Math.min(LONGEST_MS, FIRST_MS * 2 ** this.offers)).unref();
  }

  /** Nothing is left to deliver. */
  idle(): void {
    if (!this.timer) this.offers = 0;
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.offers = 0;
  }

  private offer(): void {
    this.timer = undefined;
    this.offers++;
    this.offerAgain();
  }
}
