/** A part of a cache that is dropped as a whole. */
export class Segment {
  bytes = 0;
  /** Set on each use. A segment that has it is passed over once by eviction. */
  hot = true;

  constructor(readonly drop: () => void) {}
}

/** Once the cache is full, one in this many small entries is taken, so data larger than the cache does not churn it. */
const ADMIT_ONE_IN = 64;

/** The memory bound that all of a thread's caches share. */
export class CacheBudget {
  private used = 0;
  private refused = 0;
  /** In the order in which eviction looks at them. */
  private readonly segments = new Set<Segment>();

  constructor(readonly limit: number) {}

  /** Whether a small entry should be cached. If so, the caller stores it and then calls `charge`. */
  admits(bytes: number): boolean {
    if (bytes > this.limit / 8) return false;
    return this.used + bytes <= this.limit || ++this.refused % ADMIT_ONE_IN === 0;
  }

  /** Accounts for a segment's growth or shrinkage. It may drop any segment, this one too. */
  charge(segment: Segment, bytes: number): void {
    if (segment.bytes === 0) this.segments.add(segment);
    segment.bytes += bytes;
    this.used += bytes;
    if (this.used > this.limit) this.evict();
  }

  release(segment: Segment): void {
    this.segments.delete(segment);
    this.used -= segment.bytes;
    segment.bytes = 0;
    segment.drop();
  }

  private evict(): void {
    for (const segment of this.segments) {
      if (this.used <= this.limit) return;
      if (segment.hot) {
        segment.hot = false;
        this.segments.delete(segment);
        this.segments.add(segment);
      } else this.release(segment);
    }
  }
}
