import type { Schema } from 'mongoose';
import { pathsOf, toPathTree } from '../../base/path-trees';
import type { Row } from '../../base/values';
import { modelOf, sessionOf } from '../../mongoose/documents';
import { addHook, addMethods, addStatics } from '../../mongoose/schemas';
import type { AnyDocument, AnyModel, SessionOptions } from '../../mongoose/types';
import { settingsOf } from '../../schema/fields';
import { callers } from '../../schema/rules';
import { loadPlan } from './loader';
import { toPathList } from './paths';
import { planOf, type Plan } from './plan';
import { views, type View } from './view';

/** What `assignWithInclude` asked for, until the next save. */
const afterSave = new WeakMap<AnyDocument, Plan>();

function planFor(model: AnyModel, paths: unknown): Plan {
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
  plan: Plan,
  options: SessionOptions & { force?: boolean } = {},
): Promise<AnyDocument> {
  await loadPlan(modelOf(doc), [doc], plan, {
    session: sessionOf(doc, options),
    isLean: false,
    caller: callers.get(doc),
    force: options.force,
  });
  views.set(
    doc,
    options.force
      ? mergeViews(withoutChildren(views.get(doc)), plan)
      : mergeViews(views.get(doc), plan),
  );
  return doc;
}

function withoutChildren(view: View | undefined): View | undefined {
  return view && { ...view, children: new Map() };
}

export function applyDocumentIncludes(schema: Schema): void {
  addMethods(schema, {
    async include(paths: unknown, options?: SessionOptions & { force?: boolean }) {
      return include(this, planFor(modelOf(this), paths), options);
    },
    assignWithInclude({ include: paths, ...fields }: Row = {}) {
      if (paths !== undefined) afterSave.set(this, planFor(modelOf(this), paths));
      return (this as AnyDocument & { assign(fields: Row): unknown }).assign(fields);
    },
  });
  addStatics(schema, {
    async createWithInclude({ include: paths, ...fields }: Row = {}, options: SessionOptions = {}) {
      // Planned first, so that a wrong path stores nothing.
      const plan = planFor(this, paths);
      const [doc] = await this.create([fields], options);
      return include(doc as unknown as AnyDocument, plan);
    },
  });
  addHook(schema, 'post', 'save', function (this: AnyDocument) {
    const plan = afterSave.get(this);
    afterSave.delete(this);
    return plan && include(this, plan).then(() => undefined);
  });
}
