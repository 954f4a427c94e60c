export type Edges = Map<string, string[]>;

export function addEdge(edges: Edges, from: string, to: string): void {
  if (!edges.get(from)?.push(to)) edges.set(from, [to]);
}

/** Each node after all that it leads to. Without recursion, since a chain of parents has any length. */
function finishingOrder(edges: Edges): string[] {
  const order: string[] = [];
  const seen = new Set<string>();
  const stack = [...edges.keys()].map((node) => ({ node, isDone: false }));
  for (let top = stack.pop(); top; top = stack.pop()) {
    const { node, isDone } = top;
    if (isDone) order.push(node);
    if (seen.has(node)) continue;
    seen.add(node);
    stack.push({ node, isDone: true });
    for (const next of edges.get(node) ?? []) stack.push({ node: next, isDone: false });
  }
  return order;
}

/** Says of an edge of the graph whether it lies on a cycle, by Kosaraju's components. */
export function cycleTestOf(edges: Edges): (from: string, to: string) => boolean {
  const reversed: Edges = new Map();
  for (const [from, targets] of edges) for (const to of targets) addEdge(reversed, to, from);
  const components = new Map<string, string>();
  for (const first of finishingOrder(edges).reverse()) {
    const stack = [first];
    for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
      if (components.has(node)) continue;
      components.set(node, first);
      for (const next of reversed.get(node) ?? []) stack.push(next);
    }
  }
  return (from, to) => components.get(from) === components.get(to);
}
