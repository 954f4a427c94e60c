import { pathsOf, toPathTree } from '../../base/path-trees';
import type { Row } from '../../base/values';
import { modelOf, sessionOf } from '../../mongoose/documents';
import type { Members } from '../../mongoose/members';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel, SessionOptions } from '../../mongoose/types';
import { settingsOf } from '../../schema/fields';
import { boundCallerOf } from '../../schema/rules';
import { loadPlan } from './loader';
import { toPathList } from './paths';
import { planOf, type IncludePlan } from './plan';
import { viewOf, type View } from './view';
import { assertIncludable } from './virtuals';

declare module '../../mongoose/state' {
  interface DocumentState {
    /** What `assignWithInclude` asked for, until the next save. */
    includeAfterSave?: IncludePlan;
  }
}

function planFor(model: AnyModel, paths: unknown): IncludePlan {
  return planOf(model, toPathList(paths, settingsOf(model.schema).limits));
}

/** A new selection replaces the old. Without one the old stands, widened by what is now loaded. */
function mergeViews(before: View | undefined, after: View): View {
  if (!before) return after;
  const children = new Map(before.children);
  for (const [path, child] of after.children)
    children.set(path, mergeViews(children.get(path), child));
  if (after.only ?? after.without) return { only: after.only, without: after.without, children };
  const loaded = [...after.children.keys()];
  return {
    children,
    only: before.only && toPathTree([...pathsOf(before.only), ...loaded]),
    without:
      before.without &&
      toPathTree(pathsOf(before.without).filter((path) => !loaded.includes(path))),
  };
}

async function include(
  doc: AnyDocument,
  plan: IncludePlan,
  options: SessionOptions & { force?: boolean } = {},
): Promise<AnyDocument> {
  const budget = await loadPlan(modelOf(doc), [doc], plan, {
    session: sessionOf(doc, options),
    isLean: false,
    caller: boundCallerOf(doc),
    force: options.force,
  });
  const before = options.force ? withoutChildren(viewOf(doc)) : viewOf(doc);
  setDocumentState(doc, { view: mergeViews(before, plan) });
  budget?.assertDocumentsFit(doc);
  return doc;
}

function withoutChildren(view: View | undefined): View | undefined {
  return view && { ...view, children: new Map() };
}

export const INCLUDE_METHODS: Members<AnyDocument> = {
  async include(paths: unknown, options?: SessionOptions & { force?: boolean }) {
    return include(this, planFor(modelOf(this), paths), options);
  },
  assignWithInclude({ include: paths, ...fields }: Row = {}) {
    if (paths !== undefined) {
      const plan = planFor(modelOf(this), paths);
      assertIncludable(plan, boundCallerOf(this));
      setDocumentState(this, { includeAfterSave: plan });
    }
    return (this as AnyDocument & { assign(fields: Row): unknown }).assign(fields);
  },
};

export async function createWithInclude(
  this: AnyModel,
  { include: paths, ...fields }: Row = {},
  options: SessionOptions = {},
): Promise<AnyDocument> {
  // Planned first, so that a wrong path stores nothing.
  const plan = planFor(this, paths);
  const [doc] = await this.create([fields], options);
  return include(doc as unknown as AnyDocument, plan);
}

export function includeAfterSave(doc: AnyDocument): Promise<unknown> | undefined {
  const plan = documentStateOf(doc).includeAfterSave;
  if (!plan) return undefined;
  setDocumentState(doc, { includeAfterSave: undefined });
  return include(doc, plan);
}
