/** A wait with a time limit, which news can cut short. It has one waiter at a time. */
export class Pause {
  private wake: (() => void) | undefined;

  async for(milliseconds: number): Promise<void> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, milliseconds);
      this.wake = () => resolve(clearTimeout(timer));
    });
    this.wake = undefined;
  }

  /** Does nothing if nobody waits. */
  end(): void {
    this.wake?.();
  }
}
