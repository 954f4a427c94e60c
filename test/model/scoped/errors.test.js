const { useDatabase } = require('../../support/database');
const { defineModel, failureOf, ref } = require('../../support/models');

useDatabase();

const [ANN, BOB] = ['a', 'b'].map((letter) => letter.repeat(24));
const hidden = (type, options) => ({ type, readAccess: 'hr', ...options });
const Employee = defineModel({
  attributes: {
    name: { type: 'String', maxLength: 3 },
    owner: ref('User'),
    salary: hidden('Number', { max: 1000 }),
    taxId: hidden('String', { unique: true }),
    job: { title: 'String', pay: hidden('Number', { max: 1000, writeAccess: 'hr' }) },
    shadow: hidden('Boolean'),
  },
  access: { read: { where: { shadow: { $ne: true } } }, update: 'owner', delete: 'owner' },
});
const [asAnn, asBob] = [ANN, BOB].map((id) => Employee.as({ authUser: { id } }));
const textOf = (error) =>
  JSON.stringify([error, error.message, error.stack, error.details, error.cause]);

describe('a save that fails on a stored value', () => {
  async function overpaid(scoped) {
    const { id } = await Employee.create({ owner: ANN });
    await Employee.updateOne({ _id: id }, { salary: 123456 });
    return scoped.findById(id);
  }

  test("quotes the caller's own mistakes and no hidden field", async () => {
    const error = await failureOf((await overpaid(asAnn)).set({ name: 'long' }).save());
    expect(error.name).toBe('ValidationError');
    expect(error.errors.name.kind).toBe('maxlength');
    expect(textOf(error)).not.toMatch(/salary|123456/);
  });

  test.each(['save', 'validate', 'validateSync'])(
    'keeps quiet in %s about what a replaced object carries over',
    async (method) => {
      const { id } = await Employee.create({ owner: ANN });
      await Employee.updateOne({ _id: id }, { 'job.pay': 123456 });
      const document = await asAnn.findById(id);
      const body = { job: { title: 'Cook' } };
      document.assign(await asAnn.getUpdateValidation().validate(body, { document }));
      const error = await Promise.resolve(document[method]()).catch((failure) => failure);
      expect(error.name).toBe('ValidationError');
      expect(textOf(error)).not.toContain('123456');
    },
  );

  test('names a hidden field that the caller gave, or may read', async () => {
    const given = (await overpaid(asAnn)).set({ salary: 2000 });
    expect((await failureOf(given.save())).message).toContain('2000');
    const readable = await overpaid(Employee.as({ authUser: { id: ANN }, scopes: ['hr'] }));
    expect((await failureOf(readable.set({ name: 'a' }).save())).message).toContain('123456');
  });
});

test('a conflict on restore keeps a hidden value to itself', async () => {
  const old = await (await Employee.create({ owner: ANN, taxId: 'TAX-1' })).delete();
  await Employee.create({ taxId: 'TAX-1' });
  const document = await asAnn.findByIdDeleted(old.id);
  for (const restore of [() => asAnn.restoreOne({ _id: old.id }), () => document.restore()]) {
    const error = await failureOf(restore());
    expect(error.name).toBe('UniqueConstraintError');
    expect(textOf(error)).not.toContain('TAX-1');
  }
});

describe.each([
  ['updateOne', (scoped, filter) => scoped.updateOne(filter, { name: 'x' })],
  ['findOneAndUpdate', (scoped, filter) => scoped.findOneAndUpdate(filter, { name: 'x' })],
  ['deleteOne', (scoped, filter) => scoped.deleteOne(filter)],
])('%s with orFail', (_, write) => {
  test('calls a forbidden row forbidden', async () => {
    const { _id } = await Employee.create({ owner: ANN });
    const error = await failureOf(write(asBob, { _id }).orFail(new Error('Missing')));
    expect(error.name).toBe('PermissionsError');
  });

  test('calls an unreadable row missing, and does not print the rule', async () => {
    const { _id } = await Employee.create({ owner: BOB, shadow: true });
    const error = await failureOf(write(asBob, { _id }).orFail());
    expect(error.name).toBe('DocumentNotFoundError');
    expect(textOf(error)).not.toContain('shadow');
  });
});
