name: churn
title: Telco churn
credit: IBM's sample data; modeldata
file: tables/wa_churn.csv
url: https://raw.githubusercontent.com/vincentarelbundock/Rdatasets/1dcc2bf5f955cc1224a3e1307256e1fe86b68dae/csv/modeldata/wa_churn.csv
sha256: 720b67923e990d9c6ea5b6fa07c0ff15552d7f5bd79d48843fd5c7505a8e71a6
rounds: 20000
target: churn
drop: [rownames]
