import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("emr", "0014_authenticator_changes"),
    ]

    operations = [
        migrations.CreateModel(
            name="ReportUndo",
            fields=[
                (
                    "document",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        serialize=False,
                        to="emr.document",
                    ),
                ),
                ("packed", models.BinaryField()),
            ],
        ),
    ]
