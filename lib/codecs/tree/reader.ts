import { ByteReader } from '../bytes';
import { Budget } from './budget';
import type { Container, Node } from './node';

/** The base of the parsers that descend into containers. */
export abstract class TreeReader extends ByteReader {
  protected readonly budget = new Budget((reason) => this.failure(reason));

  /** Reads the value at the cursor. */
  protected abstract read(): Node;

  /** The item's one value. */
  whole(): Node {
    const node = this.value();
    this.finish();
    return node;
  }

  protected value(): Node {
    this.budget.spend(1);
    return this.read();
  }

  /** Runs `fill`, which reads the items of `container`, one level deeper. */
  protected descend(container: Container, fill: (items: Node[]) => void): Container {
    this.budget.enter();
    fill(container.items);
    this.budget.leave();
    return container;
  }

  /** Follows a reference to an earlier value. */
  protected lookUp<T>(table: readonly T[], index: number): T {
    const found = table[index];
    if (found === undefined) throw this.failure('a reference leads nowhere');
    return found;
  }
}
