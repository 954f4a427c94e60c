// Turns include paths into a tree of what to load and what to show. Needs no database.
import { QueryError } from '../../base/errors';
import { BoundedCache } from '../../base/memo';
import { toPathTree } from '../../base/path-trees';
import { ANY_KEY, isWithin, joinPath, MAX_PATH_SEGMENTS } from '../../base/paths';
import type { AnyModel } from '../../mongoose/types';
import {
  fieldsBelow,
  innermost,
  isBookkeeping,
  linkOf,
  oncePerModel,
  relatedModel,
  selectablePathOf,
  specOf,
  storedLinksAt,
  type FieldNode,
  type Link,
  type ModelSpec,
} from '../../schema/fields';
import { isKeyName, keyedLinksAt } from './keyed-links';
import type { View } from './view';
import { matchesWildcard } from './wildcard';

/** What to do with the documents of one model, at one place in the tree. */
export interface IncludePlan extends View {
  readonly children: ReadonlyMap<string, IncludeStep>;
}

export interface IncludeStep extends IncludePlan {
  readonly link: Link;
  /** The link's path; in a Map it may name one key. */
  readonly path: string;
  /** Absent where each row names its own. */
  readonly model: AnyModel | undefined;
  /** Whether `include.withDeleted` names the link. */
  readonly withDeleted: boolean;
}

/** How a path is read. `select` starts at a `^`, and holds for the rest of the path. */
type Mode = 'load' | 'select' | 'exclude';

interface PlanOptions {
  maxDepth: number;
  /** The application's own reload, which `include.deny` does not bind. */
  trusted: boolean;
}

class PlanBuilder {
  readonly spec: ModelSpec;
  private readonly selected = new Set<string>();
  /** References that a `^` path runs through. They narrow, unless a plain path loads them too. */
  private readonly passedThrough = new Set<string>();
  private readonly plainlyLoaded = new Set<string>();
  private readonly excluded = new Set<string>();
  private readonly links = new Map<string, { link: Link; builder?: PlanBuilder }>();
  private hasWildcard = false;

  constructor(
    readonly model: AnyModel,
    private readonly options: PlanOptions,
    private readonly depth = 0,
    /** What the models above deny, relative to this one. */
    private readonly denied: readonly string[] = [],
  ) {
    this.spec = specOf(model.schema);
    if (!options.trusted) this.denied = [...denied, ...this.spec.include.deny];
  }

  add(segments: string[], inherited: Mode, isPlain: boolean): void {
    if (this.addKeyedLinks(segments, inherited, isPlain)) return;
    let mode = inherited;
    let node: FieldNode = this.spec.root;
    let path = '';
    for (const [position, written] of segments.entries()) {
      const segment = written.replace(/^\^/, '');
      if (segment !== written && mode === 'load') mode = 'select';
      const rest = segments.slice(position + 1);
      if (segment.includes('*')) return this.addWildcard(node, [segment, ...rest].join('.'), mode);

      path = joinPath(path, segment);
      if (position >= MAX_PATH_SEGMENTS) this.fail([path, ...rest]);
      node = this.childOf(node, segment) ?? this.fail([path, ...rest]);
      const link = linkOf(this.spec.root, node);
      if (link) return this.addLink(link, link.path, rest, mode, isPlain);
    }
    if (mode !== 'load') (mode === 'select' ? this.selected : this.excluded).add(path);
  }

  private addKeyedLinks(segments: string[], inherited: Mode, isPlain: boolean): boolean {
    const names = segments.map((segment) => segment.replace(/^\^/, ''));
    const isSelecting = (length: number): boolean =>
      segments.slice(0, length).some((segment) => segment.startsWith('^'));
    let isAdded = false;
    for (const { link, path, length } of keyedLinksAt(this.spec.root, names)) {
      const mode = inherited === 'load' && isSelecting(length) ? 'select' : inherited;
      const rest = segments.slice(length);
      // `^roles.admin` and `-roles.admin` only pick among the keys.
      if (mode !== 'load' && rest.length === 0 && !names.includes(ANY_KEY)) continue;
      this.addLink(link, path, rest, mode, isPlain);
      isAdded = true;
    }
    return isAdded;
  }

  private fail(segments: string[]): never {
    throw new QueryError(
      `Unknown path on ${this.model.modelName}: ${segments.join('.').slice(0, 200)}.`,
    );
  }

  private childOf(parent: FieldNode, segment: string): FieldNode | undefined {
    const node = innermost(parent);
    if (node.kind === 'object') {
      return node.fields.get(segment) ?? (segment === 'id' ? node.fields.get('_id') : undefined);
    }
    const takesAnyKey = node.kind === 'mixed' || node.kind === 'map';
    return takesAnyKey && isKeyName(segment) ? node : undefined;
  }

  private addWildcard(parent: FieldNode, pattern: string, mode: Mode): void {
    if (mode !== 'exclude') this.hasWildcard = true;
    for (const node of fieldsBelow(parent)) {
      const relative = node.path.slice(parent.path ? parent.path.length + 1 : 0);
      if (isBookkeeping(node.path) || !matchesWildcard(pattern, relative)) continue;
      (mode === 'exclude' ? this.excluded : this.selected).add(node.path);
      const link = linkOf(this.spec.root, node);
      if (mode !== 'exclude' && link?.node.kind === 'reference') this.load(link, link.path);
    }
  }

  private addLink(link: Link, path: string, rest: string[], mode: Mode, isPlain: boolean): void {
    const field = selectablePathOf(link);
    if (mode === 'exclude' && rest.length === 0) return void this.excluded.add(field);
    if (mode === 'select') (rest.length > 0 ? this.passedThrough : this.selected).add(field);
    if (isPlain) this.plainlyLoaded.add(field);

    const loaded = this.load(link, path);
    if (!loaded || rest.length === 0) return;
    if (!loaded.builder || link.gives === 'count') this.fail([path, ...rest]);
    loaded.builder.add(rest, mode, isPlain);
  }

  private load(link: Link, path: string): { builder?: PlanBuilder } | undefined {
    const spellings = [...new Set([path, link.path, link.node.path])];
    if (spellings.some((own) => this.denied.some((denied) => isWithin(own, denied))))
      return undefined;
    const { maxDepth } = this.options;
    if (this.depth >= maxDepth)
      throw new QueryError(`Cannot populate more than ${maxDepth} levels.`);
    if (!this.links.has(path)) {
      const name = link.target;
      const denied = spellings.flatMap((own) =>
        this.denied
          .filter((other) => isWithin(other, own))
          .map((other) => other.slice(own.length + 1)),
      );
      const builder = name
        ? new PlanBuilder(relatedModel(this.model, name), this.options, this.depth + 1, denied)
        : undefined;
      this.links.set(path, { link, builder });
    }
    return this.links.get(path);
  }

  toPlan(): IncludePlan {
    const children = new Map<string, IncludeStep>();
    for (const [path, { link, builder }] of this.links) {
      if ([...this.excluded].some((excluded) => isWithin(path, excluded))) continue;
      const withDeleted = this.spec.include.withDeleted.some((named) =>
        storedLinksAt(this.spec.root, named).some((it) => it.path === link.path),
      );
      children.set(path, {
        children: new Map(),
        ...builder?.toPlan(),
        link,
        path,
        model: builder?.model,
        withDeleted,
      });
    }
    const narrowing = [
      ...this.selected,
      ...[...this.passedThrough].filter((path) => !this.plainlyLoaded.has(path)),
    ];
    const isNarrowed = this.hasWildcard || narrowing.length > 0;
    return {
      children,
      only: isNarrowed
        ? toPathTree([
            ...narrowing,
            ...[...this.links.values()].map(({ link }) => selectablePathOf(link)),
            ...this.plainlyLoaded,
          ])
        : undefined,
      without: this.excluded.size > 0 ? toPathTree(this.excluded) : undefined,
    };
  }
}

function buildPlan(model: AnyModel, paths: readonly string[], options: PlanOptions): IncludePlan {
  const root = new PlanBuilder(model, options);
  for (const path of paths) {
    const excludes = path.startsWith('-');
    root.add(
      path.slice(excludes ? 1 : 0).split('.'),
      excludes ? 'exclude' : 'load',
      !/^-|(?<!\$)\*|\^/.test(path),
    );
  }
  return root.toPlan();
}

const MAX_CACHED_KEY = 2000;
const plansOf = oncePerModel(() => new BoundedCache<IncludePlan>(200));

export function planOf(model: AnyModel, paths: readonly string[]): IncludePlan {
  const maxDepth = specOf(model.schema).limits.includeDepth;
  const build = (): IncludePlan => buildPlan(model, paths, { maxDepth, trusted: false });
  const key = JSON.stringify(paths);
  return key.length > MAX_CACHED_KEY ? build() : plansOf(model).get(key, build);
}

/** A plan for paths that the application has loaded before. */
export function reloadPlanOf(model: AnyModel, paths: readonly string[]): IncludePlan {
  return buildPlan(model, paths, { maxDepth: Infinity, trusted: true });
}
