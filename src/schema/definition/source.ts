import { findNodeAtLocation, type Node } from 'jsonc-parser';
import sortBy from 'lodash/sortBy';
import sortedLastIndex from 'lodash/sortedLastIndex';
import type { Diagnostic } from '../../base/errors';

export type JsonPath = readonly (string | number)[];

export interface Finding {
  code: string;
  message: string;
  suggestion?: string;
}

function formatPath(path: JsonPath): string {
  return path.reduce<string>(
    (text, part) =>
      typeof part === 'number' ? `${text}[${part}]` : `${text}${text && '.'}${part}`,
    '',
  );
}

/** Where a definition came from. It collects what is wrong with it, each with its position. */
export class Source {
  readonly diagnostics: Diagnostic[] = [];
  /** The rule lists that were read, to check once the model's fields are known. */
  readonly ruleLists: { rules: unknown; at: JsonPath }[] = [];
  text = '';
  /** The syntax tree, which only a diagnostic needs. */
  tree = (): Node | undefined => undefined;
  #lineStarts?: number[];

  constructor(readonly file?: string) {}

  /** In the order of the text. */
  get errors(): Diagnostic[] {
    const errors = this.diagnostics.filter(({ severity }) => severity === 'error');
    return sortBy(errors, 'line', 'column');
  }

  error(path: JsonPath, finding: Finding, offset = this.offsetOf(path)): void {
    this.diagnostics.push({ severity: 'error', ...finding, ...this.locate(path, offset) });
  }

  warn(path: JsonPath, finding: Finding): void {
    this.diagnostics.push({ severity: 'warning', ...finding, ...this.locate(path) });
  }

  locate(
    path: JsonPath,
    offset = this.offsetOf(path),
  ): Pick<Diagnostic, 'path' | 'file' | 'line' | 'column'> {
    if (this.file === undefined) return { path: formatPath(path) };
    this.#lineStarts ??= [
      0,
      ...Array.from(this.text.matchAll(/\r\n|\r|\n/g), (end) => end.index + end[0].length),
    ];
    const line = sortedLastIndex(this.#lineStarts, offset);
    const column = offset - (this.#lineStarts[line - 1] as number) + 1;
    return { path: formatPath(this.written(path)), file: this.file, line, column };
  }

  /** As much of the path as the text has: a shorthand leaves out steps such as `type`. */
  private written(path: JsonPath): JsonPath {
    const tree = this.tree();
    const isWritten = !tree || findNodeAtLocation(tree, [...path]);
    return isWritten ? path : this.written(path.slice(0, -1));
  }

  /** The start of the path's key, or of the nearest parent that the text has. */
  private offsetOf(path: JsonPath): number {
    const tree = this.tree();
    const node = tree && findNodeAtLocation(tree, [...this.written(path)]);
    return (node?.parent?.type === 'property' ? node.parent : node)?.offset ?? 0;
  }
}
