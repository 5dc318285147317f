//! A service that decides on payments for many tenants, on tokio. Each tenant has its own rules, heap and limits. The rules
//! get a typed request, wait for a look-up in a database, and give a typed decision.
//!
//! Run it with `cargo run --example tenants --features derive`.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use gradvm::{Engine, Function, Program, ScriptType};
use tokio::sync::{mpsc, oneshot};

#[derive(ScriptType)]
struct Request {
    customer: i64,
    amount: f64,
    coupon: Option<String>,
}

#[derive(Clone, ScriptType)]
struct Customer {
    name: String,
    chargebacks: i64,
}

#[derive(Debug, ScriptType)]
enum Decision {
    Allow,
    Deny(String),
}

const CAREFUL: &str = r#"
let decide(request : Request) : Decision = do
  let customer = try find_customer(request.customer) catch e => return Deny(e.message) end
  if customer.chargebacks > 0 && request.amount > 100.0 then Deny("{customer.name} has had chargebacks") else Allow
end
"#;

const UNTYPED: &str = r#"let decide(request) = if request.coupon = "STOLEN" then Deny("bad coupon") else Allow"#;
const ENDLESS: &str = "let decide(request : Request) : Decision = do while True do () end; Allow end";
const MISSPELT: &str = r#"let decide(request : Request) = Deny(find_customer(request.customer).nmae)"#;

struct Database(HashMap<i64, Customer>);

impl Database {
    async fn find(&self, id: i64) -> Result<Customer, String> {
        tokio::time::sleep(Duration::from_millis(1)).await;
        self.0.get(&id).cloned().ok_or_else(|| format!("there is no customer {id}"))
    }
}

/// The engine that the tenants' are forks of. A long rule pauses now and then, so that it cannot hold up the others.
fn template(database: Arc<Database>) -> gradvm::Result<Engine> {
    let mut engine = Engine::builder().max_memory(8 << 20).pause_after(10_000).build();
    engine.declare::<Request>()?;
    engine.declare::<Decision>()?;
    engine.register_async("find_customer", move |id: i64| {
        let database = database.clone();
        async move { database.find(id).await }
    })?;
    Ok(engine)
}

type Job = (Request, oneshot::Sender<gradvm::Result<Decision>>);

/// A tokio task that owns one engine, and answers its requests in turn.
struct Tenant(mpsc::Sender<Job>);

impl Tenant {
    fn spawn(template: &Engine, rules: &Program) -> gradvm::Result<Tenant> {
        let mut engine = template.fork();
        let decide: Function<(Request,), Decision> = engine.instantiate(rules)?.function(&mut engine, "decide")?;
        let (jobs, mut inbox) = mpsc::channel::<Job>(16);
        tokio::spawn(async move {
            while let Some((request, reply)) = inbox.recv().await {
                engine.set_fuel(Some(1_000_000));
                // The client may have gone.
                let _ = reply.send(decide.call_async(&mut engine, (request,)).await);
            }
        });
        Ok(Tenant(jobs))
    }

    async fn submit(&self, request: Request) -> oneshot::Receiver<gradvm::Result<Decision>> {
        let (reply, answer) = oneshot::channel();
        // If the tenant has gone, the answer says so.
        let _ = self.0.send((request, reply)).await;
        answer
    }
}

/// Sends the same requests to 1,000 tenants at once, and counts the outcomes.
async fn serve() -> Result<Vec<String>, Box<dyn std::error::Error>> {
    let customers =
        [(1, "Ada", 0), (2, "Bo", 3)].map(|(id, name, chargebacks)| (id, Customer { name: name.into(), chargebacks }));
    let template = template(Arc::new(Database(customers.into())))?;
    let rejected = template.compile("misspelt.grad", MISSPELT).err().ok_or("the misspelt field was accepted")?;

    let [careful, untyped, endless] = [CAREFUL, UNTYPED, ENDLESS].map(|text| template.compile("rules.grad", text));
    let mut tenants = vec![Tenant::spawn(&template, &endless?)?];
    for (rules, count) in [(careful?, 600), (untyped?, 399)] {
        (0..count).try_for_each(|_| Tenant::spawn(&template, &rules).map(|tenant| tenants.push(tenant)))?;
    }

    let mut answers = Vec::new();
    for (customer, coupon) in [(1, Some("STOLEN")), (2, None), (3, None)] {
        for tenant in &tenants {
            answers.push(tenant.submit(Request { customer, amount: 250.0, coupon: coupon.map(String::from) }).await);
        }
    }
    let mut outcomes = std::collections::BTreeMap::<String, usize>::new();
    for answer in answers {
        let outcome = match answer.await? {
            Ok(Decision::Allow) => "allowed".to_owned(),
            Ok(Decision::Deny(why)) => format!("denied: {why}"),
            Err(error) => format!("failed: {}", error.message()),
        };
        *outcomes.entry(outcome).or_default() += 1;
    }
    let lines = outcomes.iter().map(|(outcome, count)| format!("{count} {outcome}"));
    Ok(lines.chain([format!("rejected: {}", rejected.message())]).collect())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    serve().await?.iter().for_each(|line| println!("{line}"));
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn each_tenant_decides_by_its_own_rules() {
    let lines = serve().await.unwrap();
    let expected = [
        "1398 allowed",
        "600 denied: Bo has had chargebacks",
        "399 denied: bad coupon",
        "600 denied: there is no customer 3",
        "3 failed: out of fuel",
    ];
    assert_eq!(lines[..5], expected);
    assert!(lines[5].contains("nmae"), "{}", lines[5]);
}
