/**
 * Whether a path matches a pattern in which `*` is one or more characters within a segment and
 * `**` one or more of any kind. Not a RegExp, which a request could make backtrack for minutes.
 */
export function matchesWildcard(pattern: string, path: string): boolean {
  // `reached[i]`: the tokens so far can consume exactly `i` characters.
  let reached = Array.from({ length: path.length + 1 }, (_, i) => i === 0);
  for (const token of pattern.match(/\*\*|[^]/g) ?? []) {
    const next = [false];
    for (let i = 0; i < path.length; i++) {
      const isWild = token.startsWith('*');
      const fits = isWild ? token === '**' || path[i] !== '.' : token === path[i];
      next.push(fits && (!!reached[i] || (isWild && !!next[i])));
    }
    if (!next.includes(true)) return false;
    reached = next;
  }
  return !!reached[path.length];
}
