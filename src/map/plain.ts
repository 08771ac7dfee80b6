// Spans that the bridge knows nothing about pass through as they are.
import type { Span } from '../flink/span.js';
import { type Context, rename } from './rename.js';
import { addChild, type Node } from './tree.js';

const endOf = (span: Span): number => span.endTsMillis ?? span.startTsMillis;

/** Where there is no room for all children, the longest stay. */
export function addPlainChildren(parent: Node, children: Span[] | undefined, context: Context): void {
  if (!children?.length) return;
  const count = Math.floor(children.length * context.room);
  let kept = children;
  if (count < children.length) {
    const length = (span: Span): number => endOf(span) - span.startTsMillis;
    const longest = new Set(children.toSorted((a, b) => length(b) - length(a)).slice(0, count));
    kept = children.filter((span) => longest.has(span));
    parent.attributes['flink.children.omitted'] = children.length - count;
  }
  for (const span of kept) {
    const child = addChild(parent, span.name, span.startTsMillis, endOf(span), rename(span, context));
    child.scope = span.scope;
    addPlainChildren(child, span.children, context);
  }
}
