// What cached fields, cascades and hooks write on a caller's behalf.
const { resumeDeletes, setRoles } = require('modeldef');
const { useConnections } = require('../../support/database');
const { defineModels, ref } = require('../../support/models');

const connect = useConnections();
const define = async (definitions, options) =>
  defineModels(definitions, { connection: await connect(), ...options });

const inTeam = { where: { team: { $context: 'team' } } };
const red = { team: 'red' };
const refusal = { name: 'PermissionsError' };

afterEach(() => setRoles({}));

it('hides a copy whose source only grants guard, as the roles are now', async () => {
  const { Supplier, Product } = await define(
    {
      Supplier: { attributes: { name: 'String' } },
      Product: {
        attributes: { supplier: ref('Supplier') },
        cache: { supplierName: { type: 'String', path: 'supplier.name' } },
      },
    },
    { roles: { buyer: { grants: { Supplier: { read: 'any' } } } } },
  );
  await Product.create({ supplier: await Supplier.create({ name: 'Acme' }) });
  const seenBy = async (scope) => [
    (await Product.as({ scope }).findOne()).toJSON().supplierName,
    (await Product.as({ scope }).findOne().serialize()).supplierName,
    await Product.as({ scope })
      .countDocuments({ supplierName: 'Acme' })
      .catch(({ name }) => name),
  ];
  const [shown, hidden] = [
    ['Acme', 'Acme', 1],
    [undefined, undefined, 'PermissionsError'],
  ];
  expect([await seenBy('buyer'), await seenBy('guest')]).toEqual([shown, hidden]);
  setRoles({ guest: { grants: { Supplier: { read: 'any' } } } });
  expect([await seenBy('buyer'), await seenBy('guest')]).toEqual([hidden, shown]);
});

it.each([true, false])('tests a rule on a copy (sync: %s) with its value to be', async (sync) => {
  const { Project, Task } = await define({
    Project: { attributes: { team: 'String' } },
    Task: {
      attributes: { name: 'String', project: ref('Project') },
      cache: { team: { type: 'String', path: 'project.team', sync } },
      access: { read: inTeam, create: inTeam, update: inTeam },
    },
  });
  const [ours, alsoOurs, theirs] = await Project.create([red, red, { team: 'blue' }]);
  const tasks = Task.as(red);
  const writes = [
    (project) => tasks.create({ project }),
    (project) => tasks.insertMany([{ project }]),
    (project) => tasks.updateOne({ name: `new ${project}` }, { project }, { upsert: true }),
    (project) => tasks.updateOne({}, { project }),
    (project) => tasks.updateMany({}, { project }),
    async (project) => (await tasks.findOne()).set({ project }).save(),
  ];
  for (const write of writes) {
    for (const { id } of [ours, alsoOurs]) await write(id);
    await expect(write(theirs.id)).rejects.toMatchObject(refusal);
  }
  expect([await Task.countDocuments(), await tasks.countDocuments()]).toEqual([6, 6]);
});

it('keeps a row in the tenant that the read rule names, whatever the update rule is', async () => {
  const { Task } = await define({
    Task: {
      attributes: { team: 'String', isArchived: 'Boolean' },
      access: { read: { where: { ...inTeam.where, isArchived: { $ne: true } } }, update: 'editor' },
    },
  });
  await Task.create(red);
  const tasks = Task.as({ ...red, scope: 'editor' });
  await expect(tasks.updateOne({}, { team: 'blue' })).rejects.toMatchObject(refusal);
  await expect((await tasks.findOne()).set('team', 'blue').save()).rejects.toMatchObject(refusal);
  await tasks.updateOne({}, { isArchived: true });
  expect(await Task.findOne()).toMatchObject({ team: 'red', isArchived: true });
});

describe('what hooks have set', () => {
  async function setUp() {
    const { Shop, Product } = await define(
      {
        Shop: { attributes: { name: 'String' } },
        Product: {
          attributes: {
            code: { type: 'String', unique: true },
            shop: ref('Shop'),
            stamp: { type: 'String', readAccess: 'none', writeAccess: 'none' },
          },
          cache: { shopName: { type: 'String', path: 'shop.name' } },
        },
      },
      {
        extend: {
          Product: (schema) =>
            schema.pre('validate', function () {
              this.stamp = this.$locals.stamp ?? this.code;
            }),
        },
      },
    );
    await Product.init();
    await Product.create({ code: 'taken' });
    return { products: Product.as({}), shops: await Shop.create([{ name: 'A' }, { name: 'B' }]) };
  }

  it('is not held against the caller after a validation or a failed save', async () => {
    const { products, shops } = await setUp();
    const product = products.build();
    for (const shop of shops) {
      await product.set({ shop, code: 'taken' }).validate();
      await expect(product.save()).rejects.toMatchObject({ name: 'UniqueConstraintError' });
      await product.set({ code: shop.name }).save();
      expect(await products.findById(product.id)).toMatchObject({
        shopName: shop.name,
        stamp: shop.name,
      });
    }
    await product.set({ code: 'c' }).validate();
    await expect(product.set({ stamp: 'forged' }).save()).rejects.toMatchObject(refusal);
  });

  it('is saved though the caller changed no field', async () => {
    const { products } = await setUp();
    const product = await products.findOne();
    product.$locals.stamp = 'by a method';
    await product.save();
    expect((await products.findOne()).stamp).toBe('by a method');
  });
});

describe('a cascade', () => {
  let Project, Task, projects, project, meanwhile;
  const state = async () => [
    (await Project.findOneWithDeleted()).deleted,
    (await Task.findOneWithDeleted()).deleted,
  ];

  beforeEach(async () => {
    meanwhile = () => {};
    ({ Project, Task } = await define(
      {
        Project: {
          attributes: { team: 'String', name: 'String' },
          access: { delete: inTeam },
          onDelete: { clean: [{ ref: 'Task', path: 'project' }] },
        },
        Task: { attributes: { project: ref('Project') }, access: { read: 'none', delete: 'none' } },
      },
      { extend: { Project: (schema) => schema.pre('save', () => meanwhile()) } },
    ));
    await Task.create({ project: await Project.create(red) });
    projects = Project.as(red);
    project = await projects.findOne();
  });

  it('runs as the system, from a document or a query', async () => {
    const cascade = { cascade: true };
    const deferred = () => project.delete({ defer: true }).then(() => resumeDeletes(Project.db));
    for (const [remove, restore] of [
      [() => project.delete(), () => project.restore()],
      [deferred, () => project.restore()],
      [() => projects.deleteOne(red, cascade), () => projects.restoreMany(red, cascade)],
    ]) {
      await remove();
      expect(await state()).toEqual([true, true]);
      await restore();
      expect(await state()).toEqual([false, false]);
    }
  });

  it('does not start where the rule forbids it', async () => {
    const others = Project.as({ team: 'blue' });
    await expect(others.deleteOne(red, { cascade: true })).rejects.toMatchObject(refusal);
    await expect((await others.findOne()).delete()).rejects.toMatchObject(refusal);
    await expect(others.build({ _id: project.id }).delete()).rejects.toMatchObject(refusal);
    expect(await state()).toEqual([false, false]);
  });

  it('leaves alone a row that has moved to another tenant meanwhile', async () => {
    const moved = { team: 'blue', name: 'theirs' };
    meanwhile = () => Project.updateOne({ _id: project.id }, moved);
    await expect(project.set('name', 'mine').delete()).rejects.toMatchObject(refusal);
    expect(await Project.findOne()).toMatchObject(moved);
    expect(await state()).toEqual([false, false]);
  });
});
