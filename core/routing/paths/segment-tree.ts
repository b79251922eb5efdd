import { withBranch, withoutBranch, type Branches } from './branches.ts';
import type { PatternSegment } from './pattern-segment.ts';

/**
 * An immutable index from path patterns to values. A change copies only the nodes above it, and shares the rest.
 * A lookup narrows by literal segments, so it may return values whose pattern does not match, but misses none.
 */
export interface SegmentTree<T> {
  readonly literals: Branches<SegmentTree<T>> | undefined;
  readonly anySegment: SegmentTree<T> | undefined;
  /** Values whose pattern ends at this node. */
  readonly ending: readonly T[];
  /** Values whose pattern goes on with `**`. */
  readonly open: readonly T[];
}

export const EMPTY_TREE: SegmentTree<never> = { literals: undefined, anySegment: undefined, ending: [], open: [] };

export function insert<T>(tree: SegmentTree<T>, pattern: readonly PatternSegment[], value: T): SegmentTree<T> {
  return edit(tree, pattern, 0, (values) => (values.includes(value) ? values : values.concat([value]))) ?? EMPTY_TREE;
}

export function remove<T>(tree: SegmentTree<T>, pattern: readonly PatternSegment[], value: T): SegmentTree<T> {
  return edit(tree, pattern, 0, (values) => values.filter((other) => other !== value)) ?? EMPTY_TREE;
}

export function lookUp<T>(tree: SegmentTree<T>, path: readonly string[], depth = 0, found: T[] = []): T[] {
  for (const value of tree.open) found.push(value);
  const segment = path[depth];
  if (segment === undefined) {
    for (const value of tree.ending) found.push(value);
    return found;
  }
  const literal = tree.literals?.get(segment);
  if (literal) lookUp(literal, path, depth + 1, found);
  if (tree.anySegment) lookUp(tree.anySegment, path, depth + 1, found);
  return found;
}

/** Returns nothing for a node that ends up empty, so that removed routes leave no trace. */
function edit<T>(
  node: SegmentTree<T>,
  pattern: readonly PatternSegment[],
  depth: number,
  change: (values: readonly T[]) => readonly T[],
): SegmentTree<T> | undefined {
  let { literals, anySegment, ending, open } = node;
  const segment = pattern[depth];
  if (!segment) {
    ending = change(ending);
  } else if (segment.kind === 'rest') {
    open = change(open);
  } else if (segment.kind === 'literal') {
    const child = edit(literals?.get(segment.text) ?? EMPTY_TREE, pattern, depth + 1, change);
    literals = child ? withBranch(literals, segment.text, child) : withoutBranch(literals, segment.text);
  } else {
    anySegment = edit(anySegment ?? EMPTY_TREE, pattern, depth + 1, change);
  }
  if (!literals && !anySegment && ending.length === 0 && open.length === 0) return undefined;
  return { literals, anySegment, ending, open };
}
