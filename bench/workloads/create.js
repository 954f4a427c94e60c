const { insertRows, plainSchema } = require('../support/stage');

const attributes = {
  name: { type: 'String', required: true },
  email: { type: 'String', required: true, unique: true },
};

async function prepare({ db, plain, bedrock, load, sized }) {
  const members = db.collection('members');
  const memberAt = (i) => ({ name: 'Member', email: `member${i}@example.com` });
  let count = sized(100_000);
  await insertRows(members, count, memberAt);
  const { Member } = await load({ Member: { attributes } });

  const creating = (Model) => () => Model.create(memberAt(++count));
  return {
    contenders: {
      driver: () => () => {
        const now = new Date();
        return members.insertOne({
          ...memberAt(++count),
          deleted: false,
          createdAt: now,
          updatedAt: now,
        });
      },
      modeldef: () => creating(Member),
      mongoose: () => creating(plain.model('Member', plainSchema(attributes))),
      bedrock: () => creating(bedrock.load({ attributes }, 'Member')),
    },
    async outcome() {
      const row = await members.findOne({ ...memberAt(count), deleted: false });
      const { name, createdAt, updatedAt } = row;
      const again = await members.insertOne({ ...row, _id: undefined }).catch(({ code }) => code);
      return { name, isDated: createdAt instanceof Date && updatedAt instanceof Date, again };
    },
    expected: { name: 'Member', isDated: true, again: 11000 },
  };
}

module.exports = {
  name: 'create',
  title: 'create with a unique field among 100,000 rows',
  baseline: 'driver',
  ceiling: 2,
  aim: 1.3,
  batch: 10,
  warmUpCalls: 3000,
  prepare,
};
