import type { Node } from 'jsonc-parser';
import sortBy from 'lodash/sortBy';
import sortedLastIndex from 'lodash/sortedLastIndex';
import type { Diagnostic } from '../../base/errors';
import { loadJsoncParser } from '../../base/late-packages';
import { toList } from '../../base/values';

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

interface Part {
  at: JsonPath;
  source: Source;
  /** The keys that stand beside the `$ref`, and so not in the part's file. */
  ownKeys: readonly string[];
}

/** Where a definition came from. It collects what is wrong with it, each with its position. */
export class Source {
  /** What `$ref` has brought in from other files. */
  readonly parts: Part[] = [];
  /** The rule lists that were read, to check once the model's fields are known. */
  readonly ruleLists: { rules: unknown; at: JsonPath; isOnField: boolean }[] = [];
  /** Tells a definition with no file from those that are loaded with it. */
  label?: string;
  text = '';
  /** The syntax tree, which only a diagnostic needs. */
  tree = (): Node | undefined => undefined;
  #lineStarts?: number[];

  /** The file of a part reports to the `diagnostics` of its definition. */
  constructor(
    readonly file?: string,
    readonly diagnostics: Diagnostic[] = [],
  ) {}

  /** In the order of the text. */
  get errors(): Diagnostic[] {
    const errors = this.diagnostics.filter(({ severity }) => severity === 'error');
    return errors.length > 1 ? sortBy(errors, 'line', 'column') : errors;
  }

  error(path: JsonPath, finding: Finding, offset?: number): void {
    this.diagnostics.push({ severity: 'error', ...finding, ...this.locate(path, offset) });
  }

  warn(path: JsonPath, finding: Finding): void {
    this.diagnostics.push({ severity: 'warning', ...finding, ...this.locate(path) });
  }

  locate(path: JsonPath, given?: number): Pick<Diagnostic, 'path' | 'file' | 'line' | 'column'> {
    const part = this.partAt(path);
    if (part) return part.source.locate(path.slice(part.at.length));
    const offset = given ?? this.offsetOf(path);
    if (this.file === undefined) return { path: formatPath([...toList(this.label), ...path]) };
    this.#lineStarts ??= [
      0,
      ...Array.from(this.text.matchAll(/\r\n|\r|\n/g), (end) => end.index + end[0].length),
    ];
    const line = sortedLastIndex(this.#lineStarts, offset);
    const column = offset - (this.#lineStarts[line - 1] as number) + 1;
    return { path: formatPath(this.written(path)), file: this.file, line, column };
  }

  private partAt(path: JsonPath): Part | undefined {
    return this.parts.find(
      ({ at, ownKeys }) =>
        at.every((key, i) => path[i] === key) && !ownKeys.includes(path[at.length] as string),
    );
  }

  /** As much of the path as the text has: a shorthand leaves out steps such as `type`. */
  private written(path: JsonPath): JsonPath {
    const tree = this.tree();
    const isWritten = !tree || loadJsoncParser().findNodeAtLocation(tree, [...path]);
    return isWritten ? path : this.written(path.slice(0, -1));
  }

  /** The start of the path's key, or of the nearest parent that the text has. */
  private offsetOf(path: JsonPath): number {
    const tree = this.tree();
    const node = tree && loadJsoncParser().findNodeAtLocation(tree, [...this.written(path)]);
    return (node?.parent?.type === 'property' ? node.parent : node)?.offset ?? 0;
  }
}
