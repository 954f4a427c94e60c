const { addValidators, createTestModel, ImplementationError } = require('modeldef');
const { z } = require('zod');
const { useDatabase } = require('../../support/database');
const { saveErrorsOf } = require('../../support/definitions');

useDatabase();

const modelWith = (validate) => createTestModel({ field: { type: 'String', validate } });

/** Whether the value passes `[on save, in a request]`. */
function verdicts(Model, field) {
  const passes = (promise) =>
    promise.then(
      () => true,
      () => false,
    );
  return Promise.all([
    passes(new Model({ field }).validate()),
    passes(Model.getCreateValidation().validate({ field })),
  ]);
}

const PHONES = [
  ['+11111111111', '+442071838750'],
  ['5551234567', '+0123456', '+1 555 123', '+1234567890123456'],
];

const CASES = {
  email: [
    ['a@example.com', 'A.B+c@Example.org'],
    ['a@b', 'a', 'a b@example.com'],
  ],
  phone: PHONES,
  'phone:US': [['+11111111111'], PHONES[1]],
  'phone:NANP': [['+11111111111'], PHONES[1]],
  url: [
    ['https://example.com/a?b=c', 'example.com'],
    ['example', 'javascript:alert(1)'],
  ],
  domain: [['a.example.com'], ['https://example.com', 'example']],
  ip: [['192.0.2.1', '2001:db8::1'], ['192.0.2.256']],
  slug: [
    ['green-tea', 'a', 'v2'],
    ['green tea', '-tea'],
  ],
  country: [['NL'], ['NLD', 'XX']],
  locale: [['en', 'pt-BR'], ['english language']],
  postalCode: [['1234 AB', '90210', 'SW1A 1AA'], ['not a code']],
  zipcode: [
    ['90210', '90210-1234'],
    ['1234 AB', '9021'],
  ],
  latlng: [
    ['52.1,5.1', '-33.9, 151.2'],
    ['91,0', '52.1'],
  ],
  calendar: [['2024-02-29'], ['2023-02-29', '2024-2-1', '2024-02-01T00:00:00Z']],
  time: [
    ['09:30', '23:59:59', '09:30:00.123Z'],
    ['24:30', '9:30', '09:60'],
  ],
  hex: [['00ffAA'], ['xyz']],
  md5: [['a'.repeat(32)], ['a'.repeat(40)]],
  sha1: [['a'.repeat(40)], ['a'.repeat(32)]],
  ascii: [['plain'], ['é']],
  base64: [['aGk='], ['aGk*']],
  jwt: [['eyJhIjoxfQ.eyJiIjoyfQ.c2ln'], ['token']],
  uuid: [['09190f70-3d30-11e5-8814-0f4df9a59c41'], ['09190f70']],
  creditCard: [['4111111111111111'], ['4111111111111112']],
  swift: [['TESTNL2A'], ['TEST']],
  btc: [[`1${'A'.repeat(33)}`], ['0x1']],
  eth: [[`0x${'a'.repeat(40)}`], ['0x1']],
  objectId: [['a'.repeat(24)], ['twelve chars']],
};

describe('named validators', () => {
  it.each(Object.entries(CASES))('%s agrees on save and in requests', async (name, [good, bad]) => {
    const Model = modelWith(name);
    for (const value of [...good, '', undefined]) {
      expect([value, ...(await verdicts(Model, value))]).toEqual([value, true, true]);
    }
    for (const value of [...bad, null]) {
      expect([value, ...(await verdicts(Model, value))]).toEqual([value, false, false]);
    }
  });

  it('names the path of the value', async () => {
    const email = { type: 'String', validate: 'email' };
    const Model = createTestModel({
      contact: { email },
      list: [email],
      all: { type: ['String'], validate: 'email' },
    });
    expect(
      await saveErrorsOf(new Model({ contact: { email: 'a' }, list: ['b'], all: ['c'] })),
    ).toEqual({
      'contact.email': '"contact.email" must be an email address.',
      'list.0': '"list" must be an email address.',
      'all.0': '"all" must be an email address.',
    });
  });

  it('lower-cases an email in a request', async () => {
    const validation = modelWith('email').getCreateValidation();
    expect(await validation.validate({ field: 'A@Example.com' })).toEqual({
      field: 'a@example.com',
    });
  });

  it('runs on updates with runValidators, and lets a value be unset', async () => {
    const Model = modelWith('email');
    const doc = await Model.create({ field: 'a@example.com' });
    await expect(Model.updateOne({}, { field: 'a' }, { runValidators: true })).rejects.toThrow(
      'email address',
    );
    await doc.assign({ field: null }).save();
    expect(await Model.collection.findOne()).not.toHaveProperty('field');
  });
});

describe('addValidators', () => {
  const isTea = async (value) => value === 'tea';
  it.each([
    ['zod', z.string().refine(isTea, 'Only tea.')],
    [
      'standard',
      {
        '~standard': {
          version: 1,
          vendor: 'test',
          validate: async (value) =>
            (await isTea(value)) ? { value } : { issues: [{ message: 'Only tea.' }] },
        },
      },
    ],
    [
      'method',
      {
        async validate(value) {
          if (!(await isTea(value))) throw new Error('Only tea.');
        },
      },
    ],
  ])('awaits a %s validator', async (name, validator) => {
    addValidators({ [name]: validator });
    const Model = modelWith(name);
    expect(await verdicts(Model, 'tea')).toEqual([true, true]);
    expect(await verdicts(Model, 'milk')).toEqual([false, false]);
    await expect(Model.create({ field: 'milk' })).rejects.toThrow('Only tea.');
  });

  it('refuses what is no validator', () => {
    expect(() => addValidators({ odd: /a/ })).toThrow(ImplementationError);
  });
});

describe('validators in code', () => {
  const onlyTea = (value) => {
    if (value !== 'tea') throw new Error('Only tea.');
  };

  it.each([
    ['a RegExp', /^tea$/],
    ['a function that returns a Boolean', (value) => value === 'tea'],
    ['a function that throws', onlyTea],
    ['an async function', async (value) => onlyTea(value)],
    ["Mongoose's object form", { validator: (value) => value === 'tea', message: 'Only tea.' }],
    ["Mongoose's pair form", [(value) => value === 'tea', 'Only tea.']],
  ])('runs %s on save and in requests', async (_name, validate) => {
    expect(await verdicts(modelWith(validate), 'tea')).toEqual([true, true]);
    expect(await verdicts(modelWith(validate), 'milk')).toEqual([false, false]);
  });

  it('shows a thrown message as it is', async () => {
    const Model = modelWith(onlyTea);
    expect(await saveErrorsOf(new Model({ field: 'milk' }))).toEqual({ field: 'Only tea.' });
    const error = await Model.getCreateValidation()
      .validate({ field: 'milk' })
      .catch((thrown) => thrown);
    expect(error.getFullMessage()).toBe('Only tea.');
  });
});
