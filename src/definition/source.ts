import { findNodeAtLocation, type Node } from 'jsonc-parser';
import type { Diagnostic } from '../errors';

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
  tree?: Node;

  constructor(readonly file?: string) {}

  get errors(): Diagnostic[] {
    return this.diagnostics.filter(({ severity }) => severity === 'error');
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
    const lines = this.text.slice(0, offset).split(/\r\n|\r|\n/);
    const column = (lines.at(-1) as string).length + 1;
    return { path: formatPath(path), file: this.file, line: lines.length, column };
  }

  /** The start of the path's key, or of the nearest parent that the text has. */
  private offsetOf(path: JsonPath): number {
    if (!this.tree) return 0;
    const node = findNodeAtLocation(this.tree, [...path]);
    if (!node) return this.offsetOf(path.slice(0, -1));
    return node.parent?.type === 'property' ? node.parent.offset : node.offset;
  }
}
